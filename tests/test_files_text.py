"""Text files: every spelling gives the clean file's array, and every fault names its line."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from toolbox import load_channels

H = np.array([[1.5 + 2j, -3 - 0.5j], [1e-5 + 4j, 0.25 - 1j]])
CLEAN = "1.5+2i,-3-0.5i\n1e-05+4i,0.25-1i\n"
PARTS = "1.5,2,-3,-0.5\n1e-05,4,0.25,-1\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "channels.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_channels(path, **options)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.rstrip(),
        "1.5 + 2i   -3 - 0.5i\n1E-05 + 4i   0.25 - 1i\n",
        "1.5 +2i -3 -0.5i\n1e-5 +4i 0.25 -1i\n",
        " (1.5+2j)  (-3+-0.5j)\n (1e-05+4j)  (0.25+-1j)\n",
        "1,5+2i;-3-0,5i\r\n1E-05+4i;0,25-i\r\n",
        '"1,5+2i","-3-0,5i"\r"1E-05+4i","0,25-1i"\r',
        "1.5+j2\t−3−j*0.5\n1D-05+4*I\t.25 - 1im\n",
        "1.5+2i, -3-0.5i;\n1e-05+4i, 0.25-1i;\n",
        "# name: H\n# type: complex matrix\n# rows: 2\n (1.5,2) (-3,-0.5)\n (1e-05,4) (0.25,-1)\n",
        "Run 1\n2024-01-31\n\nant 1,ant 2\n1.5+2i,-3-0.5i # near\n,\n1e-05+4i,0.25-1i % far\n",
        "Channels,,,\n,a,b,\n,1.5+2i,-3-0.5i,\n,1e-05+4i,0.25-1i,\n",
        "name,a,b\nnear,1.5+2i,-3-0.5i\nfar,1e-05+4i,0.25-1i\n",
        "a,b,draw\n1.5+2i,-3-0.5i,1\na,b,draw\n1e-05+4i,0.25-1i,2\n",
        "re1,im1,re2,im2\n" + PARTS,
        "Re(h1),Im(h1),Re(h2),Im(h2)\n" + PARTS,
        "h1,,h2,\nReal part,Imaginary part,Real part,Imaginary part\n" + PARTS,
        "# I0 Q0 I1 Q1\n" + PARTS,
        "h_0_real,h_1_real,h_1_imag,h_0_imag\n1.5,-3,-0.5,2\n1e-05,0.25,-1,4\n",
        ("Kanäle – Messung\n" + CLEAN).encode("cp1252"),
        ("チャネル表\n" + CLEAN).encode("shift_jis"),
        "h1_r,h1_i,h2_r,h2_i\n" + PARTS,
        "Hr1,Hi1,Hr2,Hi2\n" + PARTS,
        "hreal1,himag1,hreal2,himag2\n" + PARTS,
        "h_r_r,h_r_i,h_c_r,h_c_i\n" + PARTS,
        "hr_r,hr_i,hc_r,hc_i\n" + PARTS,
        "h_r_re,h_r_im,h_c_re,h_c_im\n" + PARTS,
        "time,h1,h2\n0.5,1.5+2i,-3-0.5i\n0.7,1e-05+4i,0.25-1i\n",
        "t (ms);Frequency [GHz];re1;im1;re2;im2\n0;3,5;1,5;2;-3;-0,5\n1;3,5;1e-05;4;0,25;-1\n",
        "freq_hz,h1_r,h1_i,h2_r,h2_i\n1e9,1.5,2,-3,-0.5\n2e9,1e-05,4,0.25,-1\n",
        "time,h1,h2\n2024-01-31 12:00:00,1.5+2i,-3-0.5i\n2024-01-31 12:00:01,1e-05+4i,0.25-1i\n",
        "[1.5+2i -3-0.5i;1e-05+4i 0.25-1i]",
        "% two users\nH = [1.5 + 2i, -3 - 0.5i;\n     1e-05+4i ...\n 0.25-1i];\n",
        "1.5+2i,-3-0.5i,near\n1e-05+4i,0.25-1i,2 m further\n",
        "1.5+2i -3-0.5i near the door\n1e-05+4i 0.25-1i\n",
        'h1,remarks,h2\n1.5+2i,"near, indoors",-3-0.5i\n1e-05+4i,17,0.25-1i\n',
        "h1,h2,notes\n1.5+2i,-3-0.5i,\n1e-05+4i,0.25-1i,\n",
        "re1,im1,re2,im2,weather\n1.5,2,-3,-0.5,rain\n1e-05,4,0.25,-1,\n",
        "re1,im1,re2,im2,remark,\n1.5,2,-3,-0.5,near,\n1e-05,4,0.25,-1,far,\n",
        "Notes\n" + CLEAN,
        "name,h0,h1,x,y\n,,,m,m\nAnn,1.5+2i,-3-0.5i,10.5,3\nBob,1e-05+4i,0.25-1i,20,-4\n",
        "# name: campus\n# type: outdoor\n" + CLEAN,
        "```\n# name: H\n \n# type: complex matrix\n(1.5, 2) (-3, -0.5)\n(1e-05, 4) (0.25, -1)\n```\n",
        pd.DataFrame(H).assign(where=["near", "far"]).to_csv(),
        pd.DataFrame(H).to_csv(),
        pd.DataFrame(H).to_csv(index=False),
    ],
)
def test_spellings_give_the_clean_array(load, content):
    assert_array_equal(load(content), H, strict=True)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,2\n3,4\n", [[1, 2], [3, 4]]),
        ("N = 3\n1 2.5 3\n", [[1, 2.5, 3]]),
        ("Run 1\n1,2\n", [[1, 2]]),
        ("# user channels\n1 2\n3 4\n", [[1, 2], [3, 4]]),
        ("1,5+2,5i\n3,5-1,5i\n", [[1.5 + 2.5j], [3.5 - 1.5j]]),
        ("real,imag\n1,2\n3,4\n", [[1 + 2j], [3 + 4j]]),
        ("1 -2 3i\n", [[1, -2, 3j]]),
        ("hreal,himag\n1,2\n", [[1 + 2j]]),
        ("[1+2i 3;4 5i]", [[1 + 2j, 3], [4, 5j]]),
        ("[1 -2i;3,4]", [[1, -2j], [3, 4]]),
        ("h_r,h_c\n1,2+1i\n1,3i\n", [[1, 2 + 1j], [1, 3j]]),
        ("a,b,c,d,e,f\n1,2,3,4,5,6.5\n", [[1, 2, 3, 4, 5, 6.5]]),
        ("freq_hz,h1,h2\n1e9,1,2\n", [[1, 2]]),
        ("# power 10 dBm, angle 25 deg\n1 2 3.5\n", [[1, 2, 3.5]]),
        ("NaN,Inf\n", [[np.nan, np.inf]]),
    ],
)
def test_small_tables_keep_their_shape(load, content, expected):
    assert_array_equal(load(content), np.array(expected, complex), strict=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# note\n1,2\n\n3\n", "line 4 has 1 values, but line 2 has 2"),
        ("1\n2,3\n", "line 2 has 2 values"),
        ("1,2,3\n4,x,6\n", "line 2, column 2: 'x'"),
        ("1+2i,oops\n3,4\n", "line 1, column 2: 'oops'"),
        ("1.5x+2i\n3+4i\n", "line 1, column 1"),
        ("1,2\n#N/A,4\n", "line 2, column 1: '#N/A'"),
        ("1,2,3\n4,,6\n", "line 2, column 2: the cell is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, column 3: the cell is empty"),
        ("1,2\n(3.5),4\n", "line 2, column 1"),
        ("1,2\n3,4%\n", "line 2, column 2"),
        ("1,2\n1e999,4\n", "line 2, column 1"),
        ("1.5;2\n1,234;4\n", "one decimal mark"),
        (CLEAN[:-3], "truncated"),
        ((CLEAN * 3)[:-4], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        ("", "empty"),
        ("H =\n   1.0e-05 *\n 0.1 0.2 0.3\n", "rounded display"),
        ("a,b\n", "no row of numbers"),
        ("re1,im1,re2\n1,2,3\n", "'re2' is not one of a real and imaginary pair"),
        ("# real and imaginary parts, interleaved\n1 2 3 4 5 6\n", "does not label the 6 columns"),
        ("magnitude,phase\n1,2\n", "magnitudes and phases"),
        ("h1_dB,h1_phase\n-3,2\n", "'h1_phase' has no unit"),
        ("h1_gain,h1_deg\n3,2\n", "'h1_gain' has no unit"),
        ("h1_mag,h1_deg\n-30,2\n", "'h1_mag' has no unit"),
        ("h1_dBm,h1_deg\n-30,2\n", "'h1_dBm' has no unit"),
        ("freq_hz,h1_dB\n1e9,-3\n", "no partner"),
        ("h1_r,h1_i,h2_r\n1,2,3\n", "'h2_r' is not one of"),
        ("h1_a,h1_b,h2_a,h2_b\n" + PARTS, "may be parts"),
        ("x1,x2,y1,y2\n" + PARTS, "may be parts"),
        ("h1,,h2,\n" + PARTS, "may be parts"),
        ("height,h1,h2\n1.5,1+2i,3+4i\n", "'height' is not headed like the others"),
        ("frame,h\n1,1+2i\n2,3+4i\n", "'frame' is not headed like the others"),
        ("h1_0,h1_1,h2_0,h2_1\n" + PARTS, "may be parts"),
        ("time,freq,re,im\n0,1,.1,.2\n0,2,.3,.4\n1,1,.1,.2\n1,2,.3,.4\n", "'time' looks like an index"),
        ("# GHz S RI R 50\n1 .5 .25\n", "Touchstone"),
        ("h1,h2,h3\n1,2,failed\n3,4,failed\n", "line 2, column 3"),
        ("1,2,NA\n3,4,NA\n", "line 1, column 3"),
        ("1,oops,near\n3,4,far\n5,6,far\n", "line 1, column 2"),
        ("1,2,near\n,,lost\n3,4,far\n", "line 2, column 1: the cell is empty"),
        ("1 2 run 1\n3 4 run 2\n", "line 1, column 3"),
        ("[1 2;3]", "line 2 has 1 values"),
        ("draw,antenna,re,im\n0,0,.1,.2\n0,1,.3,.4\n", "'draw' looks like an index"),
        ("1,2,3\n.1,.2,.3\n", "channels or column numbers"),
        ("1 1+2i\n2 3+4i\n3 5+6i\n", "seems to number the rows"),
        ("# name: a\n# type: matrix\n1 2\n# name: b\n# type: matrix\n3 4\n", "Choose one with variable="),
        ("2,0,1\n.1,.2,.3\n", "channels or column numbers"),
        ("h1_re,1.5,2\nh1_im,3,4.5\n", "Transpose the table"),
        ("1," + "9" * 200_000 + "x\n", "line 1"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(ValueError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("labels", "size", "phase"),
    [
        ("h{0}_dB,h{0}_deg", 20 * np.log10(abs(H)), np.angle(H, deg=True)),
        ("Gain {0} (dB),Phase {0} (rad)", 20 * np.log10(abs(H)), np.angle(H)),
        ("|h{0}|,arg(h{0}) [°]", abs(H), np.angle(H, deg=True)),
        ("mag{0},phase{0}_rad", abs(H), np.angle(H)),
    ],
)
def test_polar_columns_with_units_are_converted(load, labels, size, phase):
    rows = np.stack([size, phase], axis=-1).reshape(2, 4).tolist()
    lines = [f"time,{labels.format(1)},{labels.format(2)}", *(f"0.5,{str(row)[1:-1]}" for row in rows)]
    np.testing.assert_allclose(load("\n".join(lines)), H, rtol=1e-12)


def test_text_has_no_variables(load):
    with pytest.raises(ValueError, match="one unnamed array"):
        load(CLEAN, variable="H")


def random_text(rng):
    """A random array, and its bytes in a random spelling."""

    def pick(*options):
        return options[rng.integers(len(options))]

    shape = rng.integers(1, 6, size=2)
    array = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 10.0 ** rng.integers(-9, 4)
    delimiter, digits = pick(",", ", ", "\t", " ", "   ", ";"), pick("{!r}", "{:.17e}", "{:.17E}")
    form = pick("{}{}{}i", "{}{}{}j", "{} {} {}i", "({}{}{}j)", "({}+{}{}j)", "parts")
    mark = pick(".", ",") if delimiter in ";\t" else "."

    def spell(value):
        real, size = (digits.format(float(x)).replace(".", mark) for x in (value.real, abs(value.imag)))
        sign = "-" if value.imag < 0 else "" if form in ("({}+{}{}j)", "parts") else "+"
        return f"{real}{delimiter}{sign}{size}" if form == "parts" else form.format(real, sign, size)

    lines = [delimiter.join(map(spell, row)) + pick("", "", "\n", "\n# note") for row in array]
    labels = ("re{}", "im{}") if form == "parts" else pick((), ("ant{}",))
    header = delimiter.join(label.format(n) for n in range(shape[1]) for label in labels)
    text = "\n".join([pick("", "Kanäle für Nutzer", "% saved 2024-01-31, 3 users"), header, *lines])
    text = (text + pick("", "\n")).replace("\n", pick("\n", "\r\n", "\r"))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    return array, text.encode(encoding)


def test_random_arrays_survive_random_spellings(load):
    rng = np.random.default_rng(0)
    for _ in range(500):
        array, content = random_text(rng)
        assert_array_equal(load(content), array, strict=True, err_msg=repr(content))


@pytest.mark.parametrize("name", ["Total", "Mean", "AVERAGE:", "Grand total", "Sum (all)", "合计"])
@pytest.mark.parametrize("users", [("Ann", "Bob"), ("user1", "user2"), ("", "")])
def test_a_row_that_sums_up_is_no_user(load, users, name):
    rows = "name,h0,h1\n{},1.5+2i,-3-0.5i\n{},1e-05+4i,0.25-1i\n".format(*users)
    with pytest.raises(ValueError, match=r"line 4: the row .* seems to sum up the others"):
        load(f"{rows}{name},1.5+6i,-2.75-1.5i\n")
    assert_array_equal(load(f"{rows}# {name},1.5+6i,-2.75-1.5i\n"), H)


@pytest.mark.parametrize("place", ["x,y", "X (m),Y (m)", "pos_x,pos_y", "lat,lon"])
@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [("h0,h1", CLEAN, H), ("re1,im1,re2,im2", PARTS, H), ("h0,h1", "1.5,-3\n1e-5,.25\n", H.real)],
)
def test_positions_are_no_antennas(load, place, header, rows, expected):
    first, second = rows.split()
    assert_array_equal(load(f"{header},{place}\n{first},10.5,3\n{second},20,-4\n"), expected)
    assert_array_equal(load(f"{place},{header}\n10.5,3,{first}\n20,-4,{second}\n"), expected)


def test_several_columns_of_something_else_are_refused(load):
    with pytest.raises(ValueError, match="'speed' is not headed like the others"):
        load("h0,h1,speed,height\n1+2i,3i,1.5,2\n2i,4+1i,0.5,3\n")


@pytest.mark.parametrize("bad", ["n/a", "(0.5)", ""])
@pytest.mark.parametrize("n_antennas", [1, 3])
def test_a_bad_cell_beside_names_is_blamed_wherever_it_is(load, bad, n_antennas):
    for user, antenna in np.ndindex(3, n_antennas):
        rows = [[name, *["0.5+1i"] * n_antennas] for name in ("Ann", "Bob", "Cy")]
        rows[user][1 + antenna] = bad
        header = ["name", *(f"h{n}" for n in range(n_antennas))]
        with pytest.raises(ValueError, match=f"line {user + 2}, column {antenna + 2}: "):
            load("".join(",".join(row) + "\n" for row in [header, *rows]))
