from hypothesis import HealthCheck, Phase, settings

# No deadline: the first example to reach a kernel waits for it to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a simulation takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
