"""The output of a title: its lock, its folder, and the jobs that write and check its files."""
