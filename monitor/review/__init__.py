"""Looking back over a finished run or a recording."""
