"""Cut a title into chunks, and share a rendition's bits among its shots."""
