"""The connected coast: kriging among the sources that a target's own surface joins it to."""
