"""Apply an adopted procedure to real data, and see whether those are like what was simulated."""
