"""A replication for worker processes, apart from its test so that they import little."""


def uniform(size, random):
    return {"draws": random.random(size)}
