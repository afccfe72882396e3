"""Work that runs behind the window, and the state that it produces."""
