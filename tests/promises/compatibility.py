"""Which changes to an interface break its users. Each function yields a sentence for each."""

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def lost_names(old, new):
    return (f"{name} is gone" for name in old if name not in new)


def changed_tuple(old, new):
    if old != new:  # even one more field breaks `a, b, c = probe`
        yield f"it unpacks as {new}, not {old}"


def changed_signature(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            if kind not in (new_kind for _, new_kind, _ in new):
                yield f"{name} is gone"
            continue
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now[name]
        if kind in POSITIONAL and (new_kind not in POSITIONAL or new_place != place):
            yield f"{name} is no longer argument {place + 1}"
        if kind in BY_NAME and new_kind not in BY_NAME:
            yield f"{name} can no longer be given by name"
        if default is not None and new_default != default:
            yield f"the default of {name} is {new_default}, not {default}"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and kind not in VARIADIC and default is None:
            yield f"{name} is new and required"


def changed_flags(old, new):
    yield from lost_names(old, new)
    for flag, now in new.items():
        was = old.get(flag)
        if now["required"] and not (was and was["required"]):
            yield f"{flag} is now required"
        if was is None:
            continue
        for fact in ("values", "repeats", "default"):
            if now[fact] != was[fact]:
                yield f"{flag}: {fact} is {now[fact]}, not {was[fact]}"
        if now["choices"] and not set(was["choices"] or ["anything"]) <= set(now["choices"]):
            yield f"{flag} takes only {now['choices']}"


RULES = {
    "names": lost_names,
    "signatures": changed_signature,
    "tuples": changed_tuple,
    "commands": changed_flags,
}


def breaks(old, new):
    """Compare two results of `interface.describe`."""
    for part, rule in RULES.items():
        yield from lost_names(old[part], new[part])
        for name in sorted(old[part].keys() & new[part].keys()):
            yield from (f"{name}: {change}" for change in rule(old[part][name], new[part][name]))
