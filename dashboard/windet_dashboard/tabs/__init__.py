"""The tabs. Each is built when it is first opened."""
