"""Invented field data in each layout. Each case is a text, and the observations that it holds.

An observation is (lower end, upper end, units). A survivor's upper end is infinite.
"""

from math import inf

READOUTS = {(0, 100, 2), (100, 200, 3), (200, 400, 6), (400, inf, 39)}
GROUPS = {(0, 3, 4), (3, inf, 496), (0, 6, 9), (6, inf, 791), (0, 9, 7), (9, inf, 293)}
LOOKED_AT = {(0, 50, 1), (50, inf, 9), (0, 80, 3), (80, inf, 7), (0, 120, 8), (120, inf, 2)}
EXACT = {(410, 410, 1), (780, 780, 1), (1020, 1020, 1), (900, inf, 1), (2000, inf, 2)}
NEVADA = {(0, 1, 6), (1, 2, 8), (2, 3, 5), (3, inf, 489), (2, inf, 393), (1, inf, 599)}


def groups(header):
    return f"{header}\n3,500,4\n6,800,9\n9,300,7\n"


def looked_at(header):
    return f"{header}\n50,10,1\n80,10,3\n120,10,8\n"


def checks(header):
    return f"{header}\n2,0,100\n3,100,200\n6,200,400\n39,400,\n"


def readouts(header):
    return f"{header}\n100,2,0\n200,3,0\n400,6,39\n"


def modes(survivor, heading="Failure mode"):
    rows = ["410,Seal", "780,Bearing", "1020,Seal"]
    rows += [f"{time},{survivor}" for time in (900, 2000, 2000)]
    return "\n".join([f"Hours,{heading}", *rows]) + "\n"


def sides(header, left, right):
    rows = [f"{t},{left},{d}\n{t},{right},{10 - d}" for t, d in ((50, 1), (80, 3), (120, 8))]
    return "\n".join([header, *rows]) + "\n"


def nevada(header, *labels, empty=""):
    rows = ["500,2,4,5", f"400,{empty},3,4", f"600,{empty},{empty},1"]
    return "\n".join([header, *map(",".join, zip(labels, rows, strict=True))]) + "\n"


READ = {
    "shipments": (groups("Age (months),Units sold,Returns"), GROUPS),
    "population": (groups("MIS,Population,Claims"), GROUPS),
    "groups of other sizes": (groups("Weeks,Qty,Number failed"), GROUPS),
    "equal shipments": (looked_at("Days in field,Shipped,Failed"), LOOKED_AT),
    "tested, failed and passed": (
        "Hours,Tested,Failed,Passed\n3,500,4,496\n6,800,9,791\n9,300,7,293\n",
        GROUPS,
    ),
    "running total": (
        "Hours,Units,Cumulative failures\n100,50,2\n200,50,5\n400,50,11\n",
        READOUTS,
    ),
    "left and right": (sides("Time,Censoring,Freq", "left", "right"), LOOKED_AT),
    "left-censored": (sides("Age,Type,Count", "Left censored", "Right censored"), LOOKED_AT),
    "L and R": (sides("Cycles,Status,Qty", "L", "R"), LOOKED_AT),
    "kinds": (
        "Start,End,Censoring,Count\n,100,Left,2\n100,200,Interval,3\n200,400,Interval,6\n"
        "400,,Right,39\n",
        READOUTS,
    ),
    "kinds with one time first": (
        "Lower,Upper,Status,Count\n100,,L,2\n100,200,I,3\n200,400,I,6\n400,400,R,39\n",
        READOUTS,
    ),
    "last seen working": (checks("Count,Last seen working,First seen failed"), READOUTS),
    "good and bad": (checks("Quantity,Good at,Failed by"), READOUTS),
    "last pass": (checks("No. of units,Last pass (h),First fail (h)"), READOUTS),
    "active": (modes("Active"), EXACT),
    "no fault": (modes("No fault found", "Cause"), EXACT),
    "timed out": (modes("Timed out"), EXACT),
    "labels as comments": (
        "# Failures\n410\n780\n1020\n# Suspensions\n900\n2000\n2000\n",
        EXACT,
    ),
    "comments under a header": (
        "Hours\n# failed units\n410\n780\n1020\n# still running\n900\n2000\n2000\n",
        EXACT,
    ),
    "runs of tabs": (
        "Hours\t\tState\n410\tF\n780\t\tF\n1020\tF\n900\t\t\tS\n2000\tS\n2000\tS\n",
        EXACT,
    ),
    "Nevada by name": (nevada("Month,Sold,Dec,Jan,Feb", "Nov", "Dec", "Jan"), NEVADA),
    "Nevada by date": (
        nevada("Built,Quantity,2024-02,2024-03,2024-04", "2024-01", "2024-02", "2024-03"),
        NEVADA,
    ),
    "Nevada with zeros": (
        nevada("Period,Shipped,Feb-24,Mar-24,Apr-24", "Jan-24", "Feb-24", "Mar-24", empty="0"),
        NEVADA,
    ),
    "Nevada by number": (nevada("Week,Shipments,2,3,4", "1", "2", "3"), NEVADA),
    "Nevada by quarter": (nevada("Lot,Units,Q2,Q3,Q4", "Q1", "Q2", "Q3"), NEVADA),
    "Nevada by age": (
        "Cohort,Shipped,Month 1,Month 2,Month 3\nJan,500,2,4,5\nFeb,400,3,4,\nMar,600,1,,\n",
        NEVADA,
    ),
    "Nevada with totals": (
        "Month,Sold,Feb,Mar,Apr,Total\nJan,500,2,4,5,11\nFeb,400,,3,4,7\nMar,600,,,1,1\n"
        "Total,1500,2,7,10,19\n",
        NEVADA,
    ),
}

ASKED = {
    "tested": (looked_at("Cycles,Inspected,Cracked"), LOOKED_AT),
    "sample size": (looked_at("Time,Sample size,Failures"), LOOKED_AT),
    "unknown group": (looked_at("Hours,Kpl,Failures"), LOOKED_AT),
    "unknown heading of the group": (groups("Hours,Otos,Failures"), GROUPS),
    "unknown failures": (groups("Hours,Units,Vikoja"), GROUPS),
    "unknown headings": (groups("Aika,Otos,Vikoja"), GROUPS),
    "failed and passed": ("Hours,Failed,Passed\n50,1,9\n80,3,7\n120,8,2\n", LOOKED_AT),
    "total that is not named": ("Hours,N,Failures\n100,50,2\n200,50,5\n400,50,11\n", READOUTS),
    "number at the start": (
        "Hours,N,Failures\n100,50,2\n200,50,3\n400,50,6\n",
        READOUTS,
    ),
    "at risk": ("Time,At risk,Failures\n100,50,2\n200,48,3\n400,45,6\n", READOUTS),
    "on test": ("Hours,Units on test,Failures\n100,50,2\n200,48,3\n400,45,6\n", READOUTS),
    "readouts": (readouts("Readout (h),Fails,Removed"), READOUTS),
    "checks": (readouts("Checked at,Failures,Suspensions"), READOUTS),
    "inspected units": (
        "Inspection hours,Status,Qty\n100,F,2\n200,F,3\n400,F,6\n400,S,39\n",
        READOUTS,
    ),
    "unknown ends": (checks("Qty,Alku,Loppu"), READOUTS),
    "unknown survivor": (modes("Kunnossa"), EXACT),
    "survivor under a plain heading": (modes("Removed", "Finding"), EXACT),
    "flag beside events": (
        "Time,Censored,Events\n410,0,1\n780,0,1\n1020,0,1\n900,1,1\n2000,1,2\n",
        EXACT,
    ),
    "code beside events": (
        "Time,Code,Number of events\n410,1,1\n780,1,1\n1020,1,1\n900,0,1\n2000,0,2\n",
        EXACT,
    ),
    "state beside events": (
        "Time,Result,No. of events\n410,1,1\n780,1,1\n1020,1,1\n900,2,1\n2000,2,2\n",
        EXACT,
    ),
}
