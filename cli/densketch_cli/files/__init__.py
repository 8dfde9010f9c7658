"""Reading the files that people have, in constant memory, and writing results."""
