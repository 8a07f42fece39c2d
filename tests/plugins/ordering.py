"""The order in which files are handed to the workers, so that all finish at about one time."""

# One worker compiles the default estimator, while the others run tests that need no kernel. All
# estimators are compiled before any test starts a service process, which would compile for itself.
_FIRST = ("estimators/test_diagnosis.py", "plant_sim/", "files/", "engine/", "estimators/")
# Real processes and browsers, which would otherwise keep one worker busy long after the others.
_LONG = ("manual/", "web/", "system/", "opcua/", "api/")


def pytest_collection_modifyitems(items):
    def place(item):
        path, folders = item.nodeid.removeprefix("tests/"), (*_FIRST, *_LONG, "")
        return next(k for k, folder in enumerate(folders) if path.startswith(folder))

    items.sort(key=place)
