"""The built-in experiments. Each module here is listed by `predprey list`."""
