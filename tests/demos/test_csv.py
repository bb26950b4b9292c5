"""However a table is saved, it gives the same arrays or a message that names the doubt."""

import numpy as np
import pytest

from seail_jax.core.errors import InputError, InputWarning
from seail_jax.core.spec import EnvSpec
from seail_jax.demos.loading import load_demonstrations, load_for_env
from tests.demos.episodes import assert_holds

HEADER = "obs_0,obs_1,action,done\n"
ROWS = "1.125,-1234.5,2,0\n0.5,7,-1,1\n"
CLEAN = HEADER + ROWS
EXPECTED = {
    "observations": np.float32([[1.125, -1234.5], [0.5, 7]]),
    "actions": np.float32([[2], [-1]]),
    "terminated": np.array([False, True]),
    "truncated": np.array([False, False]),
}
SEMICOLONS = CLEAN.replace(",", ";")
VARIANTS = {
    "clean": CLEAN,
    "Windows lines": CLEAN.replace("\n", "\r\n"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": "sep=;\n" + SEMICOLONS.replace(".", ","),
    "quoted decimal commas": HEADER + '"1,125","-1234,5",2,0\n"0,5",7,-1,1\n',
    "thousands": SEMICOLONS.replace("1234", "1,234"),
    "European thousands": SEMICOLONS.replace(".", ",").replace("1234", "1.234"),
    "typographic": SEMICOLONS.replace("-1234", "\u22121\u00a0234"),
    "case and spaces": " Obs 0 ,OBS[1],Action (N m),Done\n" + ROWS,
    "labelled dimensions": "state_x,state_y,act,done\n" + ROWS,
    "numbered from one": "obs1,obs2,acs1,done\n" + ROWS,
    "reordered": "done,obs_1,action,obs_0\nFALSE,-1234.5,2,1.125\nTRUE,7,-1,0.5\n",
    "title": "States and actions of run 3\nobs, actions,,\n\n" + CLEAN,
    "settings": "".join(f"gain {i} = {i}.5\n" for i in range(90)) + SEMICOLONS,
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "units": HEADER + "m/s,[rad],N m,-\n" + ROWS,
    "blank rows": HEADER + "\n" + ROWS.replace("\n", "\n,,,\n\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "repeated header": HEADER + ROWS.replace("\n", "\n" + HEADER),
    "comments and fences": "```csv\n# exported\n" + CLEAN + "# end\n```\n",
    "pandas index": "," + HEADER + "0,1.125,-1234.5,2,0\n1,0.5,7,-1,1\n",
    "lists": 'obs,act,done\n"[1.125\n -1234.5]",[2],0\nobs,act,done\n"[0.5, 7]",[-1],1\n',
}


@pytest.fixture
def load(tmp_path):
    def load(text, saved_as="utf-8", **options):
        (tmp_path / "demos.csv").write_bytes(text.encode(saved_as))
        return load_demonstrations(tmp_path / "demos.csv", **options)

    return load


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", VARIANTS)
def test_variants_give_the_same_arrays(load, name):
    assert_holds(load(VARIANTS[name]), EXPECTED)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_are_detected(load, encoding):
    assert_holds(load("Démonstration\n" + CLEAN, encoding), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "gbk"])
def test_a_title_in_another_script_does_not_hide_the_encoding(load, encoding):
    assert_holds(load("演示数据\n" + CLEAN, encoding), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_outranks_the_flag(load, encoding):
    assert_holds(load(CLEAN, encoding, encoding="cp1252"), EXPECTED)


def test_a_code_page_is_asked_for_only_when_a_number_needs_it(load):
    text = CLEAN.replace("1234", "1\u00a0234")
    with pytest.raises(InputError, match=r"Line 2.*--read\.encoding"):
        load(text, "cp1252")
    assert_holds(load(text, "cp1252", encoding="cp1252"), EXPECTED)


def test_an_ambiguous_decimal_mark_is_not_guessed(load):
    text = "obs;act\n1,234;5\n"
    with pytest.raises(InputError, match=r"Line 2: '1,234'.*--read\.decimal"):
        load(text)
    assert load(text, decimal=".").observations.item() == 1234
    assert load(text, decimal=",").observations.item() == pytest.approx(1.234)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "1,2,3\n", "Line 4 has 3 cells"),
        (CLEAN + "0,5,2,3,0\n", "Decimal commas need quotes"),
        (CLEAN + "1,NaN,3,0\n", "Line 4, column 'obs_1': 'NaN' is not a finite"),
        (CLEAN + "1e99,2,3,0\n", "'1e99' is not a finite"),
        (CLEAN + "#N/A,2,3,0\n", "'#N/A' is not a finite"),
        (CLEAN + "1,,3,0\n", "cell is empty"),
        (SEMICOLONS + "0,5;2;3;0\n", "'0,5' does not use the file's decimal mark"),
        ("step,obs,act\n0,1,2\nTotal,1,2\n", "Line 3 is a summary"),
        ("episode,obs,act\na,1,2\n,1,2\n", "Line 3 does not say which episode"),
        ("obs,act\n[1 2],0\n[1],0\n", "Line 3, column 'obs': It has 1 values"),
        ("obs_0,obs_2,act\n1,2,3\n", "no obs_1"),
        ("obs_0,Obs 0,act\n1,2,3\n", "twice"),
        ("x,y,act\n1,2,3\n", "Found the columns 'x', 'y', 'act'. Wanted one of observations/"),
        (HEADER + "nan,nan,nan,nan\n" + ROWS, "Line 2"),
        (HEADER + "n/a,n/a,n/a,n/a\n" + ROWS, "Line 2"),
        (HEADER + ",,,1\n" + ROWS, "Line 2.*cell is empty"),
        (HEADER, "no row"),
    ],
)
def test_refusals_name_the_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_unused_columns_are_mentioned_and_left_out(load):
    with pytest.warns(InputWarning, match="not used: 'action_prob', 'note'"):
        demos = load("step,obs,action,action_prob,note\n0,1,2,0.5,a state and action here\n")
    assert (demos.observations.tolist(), demos.actions.tolist()) == ([[1]], [[2]])


def test_episode_and_confidence_columns(load):
    demos = load("episode,obs,act,reward,conf\na,0,0,1,1\na,0,0,2,0.5\nb,0,0,4,0\n")
    assert demos.episode_returns.tolist() == [3, 4]
    assert demos.confidences.tolist() == [1, 0.5, 0]


def test_a_confidence_may_be_left_out(load):
    demos = load("obs,act,conf\n0,0,1\n0,0,\n0,0, NaN\n0,0,#N/A\n0,0,0\n")
    np.testing.assert_array_equal(demos.confidences, [1, np.nan, np.nan, np.nan, 0])
    assert demos.labelled.tolist() == [True, False, False, False, True]


@pytest.mark.parametrize("text", ["0.5,2,3\n", "0,5;2;3\n", "# note\n0.5 2 3\n", "0,1,2\n.5,2,3\n"])
def test_a_table_without_names_is_a_plain_array(load, text):
    demos = load(text, observation_size=2)
    assert (demos.observations.tolist(), demos.actions.tolist()) == ([[0.5, 2]], [[3]])


@pytest.mark.parametrize("name", ["observation.state.{}", "obs_joint{}", "state_{}_pos"])
def test_numbers_that_were_sorted_as_text_are_put_right(load, name):
    numbers = sorted(map(str, range(11)))
    text = ",".join(map(name.format, numbers)) + ",action\n" + ",".join(numbers) + ",0\n"
    assert load(text).observations.tolist() == [list(range(11))]


def test_other_labelled_columns_keep_the_files_order(load):
    demos = load("obs_x1,obs_y1,obs_x2,obs_y2,obs_q2,obs_q1,act\n1,2,3,4,5,6,0\n")
    assert demos.observations.tolist() == [[1, 2, 3, 4, 5, 6]]


STRAYS = "state_time,state_x,state_y,action_left,action_right,action_log_prob\n9,1,2,3,4,-3\n"


def test_a_recorders_own_columns_are_left_out(load):
    with pytest.warns(InputWarning, match=r"'state_time', 'action_log_prob'.*--read\.obs"):
        demos = load(STRAYS)
    assert (demos.observations.tolist(), demos.actions.tolist()) == ([[1, 2]], [[3, 4]])


def test_a_task_that_observes_the_time_gets_it(tmp_path):
    (tmp_path / "demos.csv").write_text(STRAYS)
    with pytest.warns(InputWarning, match="not used: 'action_log_prob'"):
        demos = load_for_env(tmp_path / "demos.csv", EnvSpec("A", 3, 2, (0, 0), (5, 5)))
    assert demos.observations.tolist() == [[9, 1, 2]]


@pytest.mark.filterwarnings("error")
def test_flags_pick_columns(load):
    text = "Run 3\nu;q1;q10;q2;Tip X\n0;1;2;3;4\n"
    demos = load(text, observation_columns=["tip_x", "q*"], action_columns="u")
    assert (demos.observations.tolist(), demos.actions.tolist()) == ([[4, 1, 3, 2]], [[0]])
    with pytest.raises(InputError, match="Unknown column 'tip_y'"):
        load(text, observation_columns=["q*", "tip_y"])


@pytest.mark.parametrize(
    "header",
    ["obs_0,obs_1", "obs 0,obs 1", "# obs_0,obs_1", "States of run 3\nstate_x,state_y"],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_states_alone(load, header, delimiter):
    demos = load(f"{header}\n1,2\n3,4\n".replace(",", delimiter))
    assert (demos.observations.tolist(), demos.actions) == ([[1, 2], [3, 4]], None)


def test_a_header_that_contradicts_the_observation_size_is_refused(load):
    with pytest.raises(InputError, match=r"is 1 wide, but --read\.observation-size is 2"):
        load("states then actions\n1 2 3\n", observation_size=2)


def test_a_comment_above_bare_numbers_is_no_header(load):
    assert load("# state then torque\n1 2 3\n", observation_size=2).actions.tolist() == [[3]]


@pytest.mark.parametrize(
    "text",
    [
        '"obs_hip\n(rad)","obs_knee\n(rad)","obs_toe\n(rad)"\n1,2,3\n4,5,6\n',
        'obs_0,"obs_hip\n(rad)",obs_knee\n1,2,3\n4,5,6\n',
        ('obs_a;"obs_b\r\n\r\n(m)";obs_c\r\n{}\r\n' * 2).format("1;2;3", "4;5;6"),
        '"Unclosed title\n"obs_0","obs_1","obs_2"\n1,2,3\n4,5,6\n',
        "Arm test 3\n1,2,3\n4,5,6\n",
        "Joint states;;\nRecorded on Monday, by hand\n\n1;2;3\n4;5;6\n",
        "The second test of the arm\n1 2 3\n4 5 6\n",
        "States and actions\n1 2 3\n4 5 6\n",
        "obs_0 obs_1 obs_2 time\nm rad - -\n1 2 3 \n4 5 6 \n",
    ],
)
def test_line_breaks_in_a_header_and_titles_without_one(text, tmp_path):
    (tmp_path / "a.csv").write_bytes(text.encode())
    demos = load_demonstrations(tmp_path / "a.csv", observation_size=3)
    assert demos.observations.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_wide_header_may_take_more_lines_than_are_searched(tmp_path):
    header = ",".join(f'"obs_{i}\n(m)"' for i in range(150))
    (tmp_path / "a.csv").write_text(f"{header}\n{','.join(['7'] * 150)}\n")
    assert load_demonstrations(tmp_path / "a.csv").observations.tolist() == [[7] * 150]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,c\n1,2,3\n", "Found the columns"),
        ("left hip,knee\n0,5,0,25\n", "Decimal commas need quotes"),
        ("1,x,3\n4,5,6\n", "Line 1, column 2: 'x'"),
        ("1,2\n1,2,3,4,5,6\n1,2,3,4,5,6\n", "Line 1 has 2 cells"),
        ("angle\n0,5\n", "Found the columns"),
    ],
)
def test_an_unknown_header_or_a_damaged_row_is_no_title(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text, observation_size=1)


def test_a_bad_cell_in_the_first_row_is_not_taken_for_a_header(load):
    with pytest.raises(InputError, match="Line 1, column 2: 'NaN'"):
        load("0.5,NaN,1\n0.5,2,1\n")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("length", [9, 2000])
def test_many_symbols_do_not_hide_the_encoding(load, encoding, length):
    assert_holds(load("# é\n" + CLEAN + "# " + "😀" * length + "\n", encoding), EXPECTED)
