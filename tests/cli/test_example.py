def test_the_list_names_every_example(cli, checkout):
    folders = {
        study.parent.name for kind in ("models", "faulttrees") for study in checkout.glob(f"{kind}/*/study.toml")
    }
    assert {line.split()[0] for line in cli("example").stdout.splitlines()} == folders


def test_every_example_is_valid_once_copied_out(cli, tmp_path):
    for line in cli("example").stdout.splitlines():
        name = line.split()[0]
        assert cli("example", name, tmp_path / name).exit_code == 0
        checked = cli("check", tmp_path / name)
        assert checked.exit_code == 0, checked.stderr


def test_a_users_file_is_never_overwritten(cli, tmp_path):
    (tmp_path / "study.toml").write_text("mine", encoding="utf-8")
    ran = cli("example", "cantilever", tmp_path)
    assert ran.exit_code == 2
    assert {file.name: file.read_text(encoding="utf-8") for file in tmp_path.iterdir()} == {"study.toml": "mine"}


def test_a_misspelt_example_gets_a_suggestion(cli):
    ran = cli("example", "cantilver")
    assert ran.exit_code == 2
    assert 'Did you mean "cantilever"?' in ran.stderr
