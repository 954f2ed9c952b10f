"""What everything uses: checks of arguments, arrays, statuses and tables."""
