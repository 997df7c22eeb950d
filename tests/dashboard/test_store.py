from windet_dashboard.state.store import Store


def test_it_drops_the_least_recently_used_to_stay_within_its_bytes():
    store = Store(2500)
    for key in "abc":
        store.remember(key, bytes(1000))
        store.recall("a")
    assert [key for key in "abc" if store.recall(key)] == ["a", "c"]
    store.remember("huge", bytes(9000))
    assert [key for key in ("a", "c", "huge") if store.recall(key)] == ["huge"]
