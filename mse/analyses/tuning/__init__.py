"""Search for the values of a procedure's keys at which it performs as is asked."""
