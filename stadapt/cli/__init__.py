"""The command line. Private: programs use the functions of `stadapt`."""
