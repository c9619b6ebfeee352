"""Apply an adopted procedure to real data, as `mse advise` does.

`adopted` loads the procedure from its study, `new_data` reads the user's files, and `record` joins
them to the stock's own data. `latest` finds the year that they allow advice for, and `quotas` the
quotas before it. `stated_years` adds what the study states of the forecast's years. `application`
then sets the quota, and `exceptional` checks the data against the futures that the procedure was
tested on.

`sheet` makes the tables of an advice sheet from that same forecast. `terms` settles its reference
points, and `scenarios` finds the F of each row.
"""
