"""ICES's reference points: the long-term simulation of EqSim, and the sequence that rests on it."""
