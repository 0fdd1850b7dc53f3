def test_the_demo_finds_four_phones_with_the_rtl_and_then_maps_two_scenes(
    prach, verilator, tmp_path
):
    run = prach("demo", "--out", tmp_path)
    lines = run.out.splitlines()
    rows = [line.split() for line in lines[1:5]]
    assert [row[0] for row in rows] == ["7", "21", "38", "55"]
    assert all(abs(float(row[1]) - float(row[2])) < 25 for row in rows)
    assert (run.status, "bit-exact" in run.out) == (0, True)

    by_name = {row[0]: row for row in map(str.split, lines) if row}
    assert all(float(by_name[name][3]) < 13 for name in ("cellar", "stairwell"))
    assert all(float(by_name[name][3]) < 100 for name in ("bakery", "flats", "library"))
    assert (tmp_path / "town" / "map.html").exists()
    assert len(list((tmp_path / "stations").glob("*.sigmf-meta"))) == 4
    assert (tmp_path / "occasion.png").exists() and (tmp_path / "map.html").exists()
