"""Write a first study of a user's data, as `mse init --data` does.

`study` is the whole of it. `inputs` tells what kind of data the files hold, and one of the `from_`
modules drafts a stock from them, as a `Document` in which each value is marked as from the data, a
guess or a choice. A `Pilot` simulates a few futures of each draft, to reject one that is not credible
and to scale the `observation`, `procedures` and `performance` that are added to it.
"""
