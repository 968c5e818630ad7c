from keras_str.training.logs import Logs


def test_a_log_keeps_its_users_title_and_columns_and_loses_the_steps_after_a_crash(tmp_path):
    rows = ["Plates, second try", "", "note; Step; learning_rate; images_per_second"]
    rows += ["fine; 2.0; 0,5; 9", "lost; 4.0; 0,25; 9"]
    (tmp_path / "log.csv").write_text("\n".join(rows))
    logs = Logs(tmp_path, 2, ["step", "learning_rate", "loss", "images_per_second"])
    logs.add_row(3, {"loss": 0.75})
    logs.flush()
    assert (tmp_path / "log.csv").read_text().splitlines() == [
        '"Plates, second try"',
        "note,Step,learning_rate,images_per_second,loss",
        "fine,2.0,0.5,9",
        ",3,,,0.75",
    ]
