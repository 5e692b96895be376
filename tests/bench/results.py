"""The rows that benchmarks print, judged and shown as a table and as plots.

A row is a JSON object:
    work, unit      what was measured, and in what
    spry            Spry's samples
    baseline, base  what it is compared with, and its samples from the same rounds
    higher          true if more is better
    ratio, slack    asks Spry to be `ratio` times as good as the baseline, give or take `slack`
    limit           asks Spry's median to be at most this
    curve, x        makes the row a point of the named curve, at a number of routes
    skipped         instead of all but `work`: why it was not measured
"""
import statistics
import subprocess


def summary(samples):
    return {"median": statistics.median(samples), "min": min(samples), "max": max(samples),
            "samples": samples}


def judge(row):
    """Adds medians and spreads, how many times as good Spry is, and whether a target is met."""
    if "skipped" in row:
        return row
    judged = {**row, "spry": summary(row["spry"])}
    spry = judged["spry"]["median"]
    verdicts = [spry <= row["limit"]] if "limit" in row else []
    if "base" in row:
        judged["base"] = summary(row["base"])
        base = judged["base"]["median"]
        better, worse = (spry, base) if row.get("higher") else (base, spry)
        judged["times"] = better / worse if worse else None
        if "ratio" in row:
            verdicts.append(better / row["ratio"] + row.get("slack", 0) >= worse)
    if verdicts:
        judged["met"] = all(verdicts)
    return judged


def number(value):
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def with_spread(figures):
    median, low, high = (number(figures[key]) for key in ("median", "min", "max"))
    return median if low == high else f"{median} ({low}-{high})"


def times_text(times):
    """How many times as good: "2.00x", or where Spry takes twice as long, "1/2.00"."""
    return f"{times:.2f}x" if times >= 1 else f"1/{1 / times:.2f}"


def asked(row):
    targets = [times_text(row["ratio"])] if "ratio" in row else []
    targets += [f"+{row['slack']:g}"] if "slack" in row else []
    targets += [f"<= {row['limit']:g}"] if "limit" in row else []
    return " ".join([*targets, "met" if row["met"] else "MISSED"]) if "met" in row else ""


def cells(row):
    return [row["work"], row["unit"], with_spread(row["spry"]), row.get("baseline", ""),
            with_spread(row["base"]) if "base" in row else "",
            times_text(row["times"]) if row.get("times") else "", asked(row)]


def table(rows):
    lines = [["work", "unit", "Spry (min-max)", "baseline", "(min-max)", "ratio", "asked"]]
    lines += [cells(row) for row in rows if "skipped" not in row]
    widths = [max(map(len, column)) for column in zip(*lines)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    text += [f"{row['work']}: skipped: {row['skipped']}" for row in rows if "skipped" in row]
    return "\n".join(text)


def label(text):
    """Within gnuplot's quotes of either kind."""
    return "".join(letter if letter.isprintable() and letter not in "'\"`\\" else " "
                   for letter in text)


def gnuplot(path, height, script):
    header = (f"set terminal svg size 1000,{height} noenhanced background 'white'\n"
              "set border 3; set tics nomirror; set grid\n")
    path.write_text(subprocess.run(["gnuplot"], input=header + script, stdout=subprocess.PIPE,
                                   text=True, check=True).stdout)
    return path


def plot_targets(rows, directory):
    """Each ratio that has a target, beside that target."""
    rows = [row for row in rows if "ratio" in row and row.get("times")]
    if not rows:
        return []
    data = "".join(f'"{label(row["work"])}, against {label(row["baseline"])}" {row["times"]} '
                   f'{row["ratio"]}\n' for row in rows)
    return [gnuplot(directory / "targets.svg", 120 + 28 * len(rows), f"""$rows << END\n{data}END
        set logscale x; set xlabel 'times as good as the baseline'; set key above
        set xrange [0.5:*]; set yrange [{len(rows) - 0.5}:-0.5]
        plot $rows using 2:0:(0.5):2:($0-0.3):($0+0.3):ytic(1) with boxxyerror \\
                fill solid noborder linecolor '#4c9f70' title 'measured', \\
            $rows using 3:0 with points pointtype 13 linecolor 'black' title 'asked'\n""")]


def curve_script(name, rows):
    series = {"Spry": {row["x"]: row["spry"] for row in rows}}
    for row in rows:
        series.setdefault(row["baseline"], {})[row["x"]] = row["base"]
    plots = ", ".join(f"'-' with yerrorlines linewidth 2 title '{label(key)}'" for key in series)
    data = "".join("".join(f"{x} {y['median']} {y['min']} {y['max']}\n" for x, y in points.items())
                   + "e\n" for points in series.values())
    return (f"set title '{label(name)}'; set ylabel '{label(rows[0]['unit'])} per packet'\n"
            f"plot {plots}\n{data}")


def plot_curves(rows, directory):
    """Cost against the size of the table, one panel for each curve."""
    names = list(dict.fromkeys(row["curve"] for row in rows if "curve" in row))
    if not names:
        return []
    panels = "".join(curve_script(name, [row for row in rows if row.get("curve") == name])
                     for name in names)
    return [gnuplot(directory / "table-size.svg", 420,
                    f"set multiplot layout 1,{len(names)}; set logscale xy; set xlabel 'routes'\n"
                    f"set key top left; set format x '%.0s%c'\n{panels}unset multiplot\n")]
