"""What every layer speaks in: errors, options, time, random numbers, data and estimates."""
