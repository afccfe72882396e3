"""From a method's choice of sources to the photo's own pixels."""
