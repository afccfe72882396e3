"""What is laid into a hole before a method runs: clones, other shots and lightened shadows."""
