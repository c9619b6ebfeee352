"""From an estimate to a quota, and from that to what the fleets set out to do."""
