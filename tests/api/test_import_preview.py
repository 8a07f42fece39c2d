"""What an import says before it stores, and the columns that it is told and remembers."""


def upload(api, text, route="import", **query):
    return api.post(f"lab-results/{route}", params=query, files={"file": ("lab.csv", text)})


def values(reply):
    return [own["values"] for own in reply.raise_for_status().json()["results"]]


def test_a_preview_judges_each_row_as_the_import_then_does(api):
    text = "sample_id,time_h,X\nU1,1,1.35\nU2,2,18.2\nU3,3,2.45\n"
    preview = upload(api, text, preview=True).json()
    assert [own["flagged"] for own in preview["results"]] == [False, True, False]
    assert [own[:8] for own in preview["warnings"]] == ["Line 3: "]
    assert api.get("lab-results").json()["items"] == []
    assert upload(api, text).json()["warnings"] == preview["warnings"]
    assert upload(api, text, preview=True).json()["warnings"] == []  # it adds nothing


def test_columns_are_listed_for_a_file_that_is_refused(api):
    text = "Vial;Age;Dry mass [mg/L];Note\nA;1;1350,5;ok\n"
    assert upload(api, text, preview=True).status_code == 422
    listed = upload(api, text, "columns", analyte="X=Dry mass", id_column="Vial").json()["columns"]
    assert [(own["name"], own["unit"], own["analyte"], own["examples"]) for own in listed] == [
        ("Vial", None, None, ["A"]),
        ("Age", None, None, ["1"]),
        ("Dry mass [mg/L]", "mg/L", "X", ["1350,5"]),
        ("Note", None, None, ["ok"]),
    ]
    assert listed[0]["role"] == "id_column"


def test_a_mapping_is_remembered_for_files_with_such_columns_only(api):
    mapping = {"analyte": ["X=turbid", "X.scale=0.5"], "id_column": "Vial"}
    first = "Vial,time_h,turbid,Note\nA,1,2.7,\n"
    upload(api, first, **mapping, remember=True, preview=True).raise_for_status()
    assert upload(api, first, "columns", recall=True).json()["remembered"] is None
    stored = upload(api, first, **mapping, remember=True, outside_run="skip")
    assert values(stored) == [{"X": 1.35}]

    second = "time_h,Vial,turbid,Note\n2,B,3.6,\n"
    assert upload(api, second, preview=True).status_code == 422  # only on request
    assert values(upload(api, second, recall=True)) == [{"X": 1.8}]
    assert "outside_run" not in upload(api, second, "columns", recall=True).json()["remembered"]
    for other in ("Vial,time_h,X,Note\nC,3,2.4,\n", "sample_id,time_h,X\nC,3,2.4\n"):
        assert values(upload(api, other, recall=True, preview=True)) == [{"X": 2.4}]
    [change] = api.get("../../audit?action=import_mapping").json()["items"]
    assert change["subject"] == "lab.csv"
