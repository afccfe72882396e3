"""What everything else stands on: arrays, boxes, errors, limits, options and progress."""
