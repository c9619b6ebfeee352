"""The surplus production model in continuous time, SPiCT (Pedersen and Berg 2017)."""
