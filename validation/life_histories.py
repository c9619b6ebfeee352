def stock_of(row, **recruitment):
    names = {"linf": "l_inf", **{key: key for key in ("k", "t0", "l50", "a50", "a", "b")}}
    life = {key: row[name] for name, key in names.items() if name in row}
    return {
        "type": "age_structured",
        "life_history": life,
        "fbar_ages": [row["fbar_from"], row["fbar_to"]],
        "recruitment": recruitment,
    }
