"""Small invented tables in the shapes that people use, with their units, failures and total time on
test.
"""

TIMES = (150, 340, 560, 800, 1130, 1720, 2500, 2600)
FAILED = (1, 1, 0, 1, 1, 1, 0, 0)
MIXED, COMPLETE = (8, 5, 9800), (8, 8, 9800)
COUNTS, COUNTED = (1, 2, 1, 1, 3, 1, 12, 40), (61, 8, 141300)


def table(header, *columns, times=TIMES, separator=","):
    """The times come first.

    A pair stands for a column of its first item for failures and its second for the rest.
    """
    columns = [
        [column[1 - failed] for failed in FAILED] if len(column) == 2 else column
        for column in columns
    ]
    return (
        "\n".join(
            [header, *(separator.join(map(str, row)) for row in zip(times, *columns, strict=True))]
        )
        + "\n"
    )


def written(form, censored=None):
    return [
        (form if failed else censored or form).format(time)
        for time, failed in zip(TIMES, FAILED, strict=True)
    ]


NAMED = "Unit,Hours\n" + "".join(f"U{i},{time}\n" for i, time in enumerate(TIMES))
AGES, SEXES, GROUPS = (
    (74, 68, 56, 57, 60, 74, 68, 71),
    (1, 1, 2, 1, 2, 2, 1, 2),
    (0, 0, 0, 0, 1, 1, 1, 1),
)
REMARKS = ("leak", "seal torn", "no failure yet seen", "noise", "leak", "hot", "running", "running")
DATES = "2021-01-04,2021-05-04,F\n2021-01-11,2021-12-17,F\n2021-02-01,2022-03-18,S\n"

# These read alike as CSV, as a workbook and as a DataFrame.
TABLES = {
    "entry age": (table("time,status,Age at entry", (1, 0), AGES), MIXED),
    "unit that never ran": ("time,status\n120,1\n340,0\n0,0\n", (2, 1, 460)),
    "intervals": ("lower,upper\n,100\n100,250\n520,\n", (3, 2, 870)),
    "left and right": ("L,R\n5,100\n100,250\n520,\n", (3, 2, 870)),
    "letters": (table("Time,F/S", "FS"), MIXED),
    "letters under any heading": (table("Time,xyz", "FC"), MIXED),
    "replaced": (table("Hours,Condition", ("Replaced", "In service")), MIXED),
    "still running": (table("Hours,Still running?", ("No", "Yes")), MIXED),
    "survived": (table("days,survived", (0, 1)), MIXED),
    "censored in words": (table("Time,Censored", ("no", "yes")), MIXED),
    "T and E": (table("T,E", (1, 0)), MIXED),
    "camel case": (table("TimeToFailure,IsFailed", (1, 0)), MIXED),
    "legend": (table("Time,Status (0=failed; 1=suspended)", (0, 1)), MIXED),
    "half a legend": (table("Time,Censor (1 = censored)", (0, 1)), MIXED),
    "legend of 1 and 2": (table("Time,status (2=dead)", (2, 1)), MIXED),
    "pass and fail": (table("Cycles to failure,Pass/Fail", ("FAIL", "PASS")), MIXED),
    "not failed": (table("Operating hours,Outcome", ("failed", "not failed")), MIXED),
    "runout": (table("Nf,Result", ("Fracture", "Run-out")), MIXED),
    "mode": (table("hours,Failure Mode", ("Wear", "Censored")), MIXED),
    "mode none": (table("hours,Failure Mode", ("Seal", "no failure")), MIXED),
    "modes only": (table("hours,cause", ("wear", "shock")), COMPLETE),
    "words under group": (table("Time,Group", ("Failed", "Censored")), MIXED),
    "state of the union": (table("Miles,State,F or S", ("TX", "CA"), "FS"), MIXED),
    "German": (table("Laufzeit,Zustand,Stückzahl", ("ausgefallen", "läuft noch"), COUNTS), COUNTED),
    "French": (table("Durée (h),État,Effectif", ("en panne", "en service"), COUNTS), COUNTED),
    "Spanish": (table("Tiempo,Estado,Cantidad", ("Falla", "Suspendido"), COUNTS), COUNTED),
    "Chinese": (table("时间,状态,数量", ("失效", "未失效"), COUNTS), COUNTED),
    "unknown time heading": (table("Kesto,Status", (1, 0)), MIXED),
    "age as the time": (table("Age,Status,Temp C", "FS", (40, 80)), MIXED),
    "Minitab": (table("Temp80,Cens80,Freq", "FC", COUNTS), COUNTED),
    "Weibull++": (
        table("Time to F or S (hr),State F or S,Number in State,Subset ID", "FS", COUNTS, "AB"),
        COUNTED,
    ),
    "number of units": (table("Hours,Status,# of Units", "FS", COUNTS), COUNTED),
    "covariates": (
        table("time,status,age,sex,ph.ecog,stage", (1, 0), AGES, SEXES, GROUPS, SEXES),
        MIXED,
    ),
    "covariates and no status": (
        table("time,sex,treatment,batch,Temp (C)", SEXES, GROUPS, COUNTS, AGES),
        COMPLETE,
    ),
    "leukaemia": (table("time,status,x", (1, 0), ("Maintained", "Nonmaintained")), MIXED),
    "treatment arm": (table("time,status,arm", (1, 0), "AABBAABB"), MIXED),
    "male and female": (table("time,g", "MF"), COMPLETE),
    "fatigue": (table("Cycles,R,Frequency (Hz),Stress", [0.1] * 8, [10] * 8, AGES), COMPLETE),
    "dwell time": (table("Kilocycles,Dwell time", (5, 10)), COMPLETE),
    "status and its complement": (table("time,status,censored", (1, 0), (0, 1)), MIXED),
    "entry at zero": (table("time,status,entry", (1, 0), [0] * 8), MIXED),
    "failure number": (table("Hours,Failure No.", range(1, 9)), COMPLETE),
    "stars": (table("Hours", times=written("{}", "{}*")), MIXED),
    "greater than": (table("Cycles,Stress", AGES, times=written("{}", ">{}")), MIXED),
    "runout in the cell": (table("Cycles,Stress", AGES, times=written("{}", "{} (runout)")), MIXED),
    "letters in the cell": (table("Hours", times=written("{} F", "{} S")), MIXED),
    "marks beside a status": (table("time,status", (1, 0), times=written("{}", "{}+")), MIXED),
    "units in cells": (table("Time,Status", (1, 0), times=written("{} hrs")), MIXED),
    "units and marks": (table("Time", times=written("{}h", "{}h+")), MIXED),
    "mixed units in cells": ("Time,Status\n2 h,1\n30 min,1\n1 d,0\n1 h 15 min,1\n", (4, 3, 27.75)),
    "a column of units": (
        "Time,Unit,Status\n150,h,F\n12,days,F\n800,h,S\n30,min,F\n",
        (4, 3, 1238.5),
    ),
    "clock": (table("Time,Status", (1, 0), times=written("{}:30:00")), (8, 5, 9804)),
    "short clock": ("Time,Status\n1:30,1\n2:15,0\n", (2, 1, 3.75)),
    "dates": ("Installed,Last date,Status\n" + DATES, (3, 2, 870)),
    "dates with the day first": (
        "Start,End,Status\n04/01/2021,04/05/2021,F\n15/01/2021,25/01/2021,S\n",
        (2, 1, 130),
    ),
    "three dates": (
        "Start,Failed on,Last seen\n2021-01-04,2021-05-04,\n2021-02-01,,2022-03-18\n",
        (2, 1, 530),
    ),
    "side by side": ("Failures,Suspensions\n412,600\n530,900\n655,\n", (5, 3, 3097)),
    "side by side, censored first": (
        "Survivor hours,Hours to failure\n600,412\n900,530\n950,\n",
        (5, 2, 3392),
    ),
    "side by side, a unit to a row": (
        "id,Failure time,Censoring time\na,412,\nb,,900\nc,655,\n",
        (3, 2, 1967),
    ),
    "side by side in German": ("Ausfälle,Durchläufer\n412,600\n530,900\n655,\n", (5, 3, 3097)),
    "counts by time": ("Time,Failures,Suspensions\n150,2,0\n560,,1\n800,1,2\n", (6, 3, 3260)),
    "numbers by time": ("Week,No. failed,No. censored\n0,0,0\n1,2,0\n2,0,1\n3,1,2\n", (6, 3, 13)),
    "flags by time": ("Time,Failed,Suspended\n150,1,0\n560,0,1\n800,1,0\n", (3, 2, 1510)),
    "survfit": ("time,n.risk,n.event,n.censor\n5,6,2,0\n8,4,0,1\n9,3,1,2\n", (6, 3, 45)),
    "stacked": ("Failures\n150\n340\n\nSuspensions\n560\n2500\n", (4, 2, 3550)),
    "stacked with names": (
        "Unit,Hours\nA,150\nB,340\nSuspended units:,\nUnit,Hours\nC,560\n",
        (3, 2, 1050),
    ),
    "total": (NAMED + "Total,9800\n", COMPLETE),
    "total under the times": (table("Hours,Status,Qty", "FS", COUNTS) + "Total,,61\n", COUNTED),
    "statistics": (NAMED + "Min,150\nMax,2600\nMean,1225\nStd. dev.,940\nn,8\n", COMPLETE),
    "Summe": (NAMED + "Summe:,9800\n", COMPLETE),
    "a total loss is a unit": (
        table("Mode,Hours", TIMES, times=["Partial"] * 7 + ["Total"]),
        COMPLETE,
    ),
    "statistics at the side": ("Hours,,\n150,Mean,350\n340,Max,560\n560,,\n", (3, 3, 1050)),
    "row of units": (table("Time,Status\n(h),(F/S)", "FS"), MIXED),
    "row of bare units": (table("Time,Status\nhours,-", (1, 0)), MIXED),
    "footnote": (table("Hours", times=written("{}", "{}*")) + "* still running\n", MIXED),
    "paper": ("i,x_i,R_i\n1,0.19,0\n2,0.78,3\n3,0.96,1\n", (7, 3, 5.23)),
    "legend with the code last": (table("Time,Status (failed=0; censored=1)", (0, 1)), MIXED),
    "legend with dashes": (table("Time,Event (0 - failure; 1 - suspension)", (0, 1)), MIXED),
    "legend of yes and no": (table("Time,Failure (0=yes)", (0, 1)), MIXED),
    "count of a lot": (table("time,status,Lot qty", (1, 0), COUNTS), COUNTED),
    "symbols": ("t_j,d_j,c_j\n100,2,0\n200,3,1\n300,1,4\n", (11, 6, 2500)),
    "powers of ten": ("Cycles\n1.2x10^5\n3\u00d710\u2076\n>10^7\n", (3, 2, 13_120_000)),
    "subtotals": (
        "Batch,Hours\nA,150\nA,340\nA total,490\nB,560\nB,600\nB total,1160\nTotal,1650\n",
        (4, 4, 1650),
    ),
    "total on top": ("Unit,Hours\nTotal,1050\nA,150\nB,340\nC,560\n", (3, 3, 1050)),
    "total with no label": (table("Hours") + "9800\n", COMPLETE),
    "mean in an unknown language": ("No,Hours\n1,150\n2,340\n3,560\nKeskiarvo,350\n", (3, 3, 1050)),
    "mean under its label": (table("Hours") + "Average\n1225\n", COMPLETE),
    "levels called min and max": ("Load,Hours\nMin,150\nMin,340\nMax,560\nMax,100\n", (4, 4, 1150)),
    "progressive with ones": ("time,removed\n1,1\n2,0\n3,1\n", (5, 3, 10)),
}

TEXTS = {
    "list with stars": ("120, 340, 410*, 900*\n", (4, 2, 1770)),
    "list with units": ("120 h\n340 h\n410 h\n", (3, 3, 870)),
    "R's vector": (" [1] 120  340  410+\n [4] 900+\n", (4, 2, 1770)),
    "write.table": ('"time" "status"\n"3" 120 1\n"7" 340 0\n', (2, 1, 460)),
    "write.table of a vector": ('"x"\n"1" 120\n"2" 340\n"3" 500\n', (3, 3, 960)),
    "printed frame": (
        "   time  status\n0   120       1\n1   340       0\n2   400       1\n",
        (3, 2, 860),
    ),
    "Markdown": ("| Time | Status |\n|---|---|\n| 120 | F |\n| 340 | S |\n", (2, 1, 460)),
    "LaTeX": ("\\hline\n$x_i$ & 1.5 & 2 & 4 \\\\\n$R_i$ & 0 & 2 & 1 \\\\\n\\hline\n", (6, 3, 15.5)),
    "title over an unknown heading": (
        "Life test of pumps\n" + table("Kesto;Status", (1, 0), separator=";"),
        MIXED,
    ),
    "title of a plain list": ("Bearing life, lot A\n120\n340\n", (2, 2, 460)),
    "details over the table": (
        "Operator,Smith\nTemp,85\n\n" + table("Mileage,Result", "FS"),
        MIXED,
    ),
    "legend in a comment": (
        "# status: 0 = failed, 1 = censored\n" + table("time,status", (0, 1)),
        MIXED,
    ),
    "heading on two lines": ('"Time\n(h)",Status\n120,1\n340,0\n', (2, 1, 460)),
    "NumPy's header": ("# time status\n1.5 1\n2.5 0\n", (2, 1, 4)),
    "a first heading like a comment": ("# of units,Time,Status\n2,1.5,F\n3,2.5,S\n", (5, 2, 10.5)),
    "row of dashes": ("i,x_i,R_i\n-,-,-\n1,2,0\n2,3,1\n", (3, 2, 8)),
    "fenced": ("```csv\ntime,status\n1,1\n2,0\n```\n", (2, 1, 3)),
    "folded": ("i,x_i,R_i,i,x_i,R_i\n1,1,0,3,3,1\n2,2,2,,,\n", (6, 3, 13)),
    "across": ("i,1,2,3\nx_i,0.19,0.78,0.96\nR_i,0,3,1\n", (7, 3, 5.23)),
    "across in two blocks": ("i 1 2 3\nxi 1 2 4\nRi 0 2 0\ni 4 5\nxi 5 7\nRi 0 1\n", (8, 5, 30)),
    "across with words": ("Unit,A,B,C\nHours,120,340,400\nStatus,F,S,F\n", (3, 2, 860)),
    "across with equals": ("x = (0.19, 0.78, 0.96)\nR = (0, 3, 1)\n", (7, 3, 5.23)),
    "labelled lists": ("Failures: 150, 340, 800\nSuspensions: 560\n", (4, 3, 1850)),
    "stacked lists": ("Failure times\n150 340 800\nCensored times\n560 900\n", (5, 3, 2750)),
    "stacked, censored first": ("Suspensions\n560\n900\nFailures\n150\n", (3, 1, 1610)),
    "stacked tables": (
        "Failures\nUnit,Hours\nA,150\nB,340\n\nSuspensions\nUnit,Hours\nC,560\n",
        (3, 2, 1050),
    ),
    "sum under a list": ("150\n340\n560\nTotal 1050\n", (3, 3, 1050)),
    "decimal commas and units": ("Zeit;Status\n1,5 h;1\n2,25 h;0\n", (2, 1, 3.75)),
}

# These stop, and one of the options in the message gives these totals.
QUESTIONS = {
    "unknown flag beside a status": (table("time,status,fin", (1, 0), GROUPS), MIXED),
    "body weight": (table("time,status,weight", (1, 0), AGES), MIXED),
    "balanced levels": (table("time,status,x", (1, 0), SEXES), MIXED),
    "unknown flag": (table("weeks,relapse", (1, 0)), MIXED),
    "flag with a quote in its heading": (table("Time,it's $up (or not)", (0, 1)), MIXED),
    "flag with no heading": (table("Time,", (1, 0)), MIXED),
    "unknown words": (table("Aika,Tila", ("hajosi", "toimii yhä")), MIXED),
    "unknown words and heading": (table("Time,Xyz", ("hajosi", "toimii")), MIXED),
    "1 and 2": (table("time,status,age,sex", (2, 1), AGES, SEXES), MIXED),
    "-1 and 1": (table("time,status", (-1, 1)), MIXED),
    "competing codes": (table("time,status", (1, 2, 0, 1, 2, 1, 0, 0)), MIXED),
    "numbered modes": (table("time,cause", (1, 2, 0, 1, 2, 1, 0, 0)), MIXED),
    "JMP": (table("Hours,Censor,Freq", (0, 1), COUNTS), COUNTED),
    "result": (table("Hours,Result", (0, 1)), MIXED),
    "crosses": (table("Hours,Failed", ("x", "")), MIXED),
    "stars in a column": (table("Hours,Censored", ("", "*")), MIXED),
    "blank modes": (
        table("Hours,Failure mode", ("Wear", "Seal", "", "Wear", "Wear", "Seal", "", "")),
        MIXED,
    ),
    "blank dates": (table("Hours,Failure date", ("2021-03-01", "")), MIXED),
    "remarks": (table("Hours,Notes", ("", "test stopped early")), MIXED),
    "free remarks": (table("Hours,Comment", REMARKS), MIXED),
    "upkeep": (table("Hours,Status", ("Failed", "Replaced")), MIXED),
    "all F": (table("Hours,Status", "FF"), COMPLETE),
    "removed as a flag": (table("Hours,Removed", (0, 1)), MIXED),
    "removed in words": (table("time,removed", ("no", "yes")), MIXED),
    "two statuses": (table("Time,Status,Result", [1] * 8, ("Failed", "Suspended")), MIXED),
    "weight": (table("Hours,Status,Weight", "FS", COUNTS), COUNTED),
    "n": (table("Hours,Status,N", "FS", COUNTS), COUNTED),
    "unknown count": (table("Hours,Status,Darab", "FS", COUNTS), COUNTED),
    "unknown small count": (
        table("Hours,Status,Darab", "FS", (1, 1, 1, 2, 1, 1, 1, 1)),
        (9, 6, 10600),
    ),
    "unknown count beside covariates": (
        table("Hours,Status,Temp,Lot,Darab", "FS", AGES, "AB", COUNTS),
        COUNTED,
    ),
    "unknown removals": ("time,poistettu\n1,0\n2,3\n3,0\n4,5\n", (12, 4, 36)),
    "no failure in the last row": ("time,failed,removed\n1,1,2\n2,1,2\n3,0,6\n", (12, 2, 27)),
    "failed as a count": ("time,failed\n1,2\n2,3\n3,1\n", (6, 6, 11)),
    "two unknown columns": ("Kesto,Paine\n120.5,3.5\n340,7.25\n400,5\n", (3, 3, 860.5)),
    "unknown lists side by side": ("Rikkoutui,Kesti\n412,600\n530,900\n655,\n", (5, 3, 3097)),
    "T for temperature": (table("Hours,T", (40, 80)), COMPLETE),
    "time of day": (
        "Date,Time,Hours\n2021-01-04,08:30:00,120\n2021-01-05,09:10:00,340\n",
        (2, 2, 460),
    ),
    "last inspection": (table("State End Time,State F or S,Last Inspected", "FS", AGES), MIXED),
    "start and stop": ("start,stop,event\n10,50,1\n20,90,0\n", (2, 1, 110)),
    "reason for removal": (
        table("Hours,Reason for removal", ("Bearing", "Preventive maintenance")),
        MIXED,
    ),
    "status of a cell": (table("time,Cell status", (1, 0)), MIXED),
    "frequency of the load": (table("Cycles,Frequency", [10] * 8), COMPLETE),
    "unknown status and unknown count": (
        table("Hours,Xyz,Darab", ("hajosi", "toimii"), COUNTS),
        COUNTED,
    ),
    "dates as numbers": ("Start date,Failure date\n44200,44320\n44207,44547\n", (2, 2, 460)),
    "thousands": ('time,status\n"1,234",1\n5,0\n', (2, 1, 1239)),
}

# No option makes these right, so the message has to give the cause.
REFUSALS = {
    "words and no header": ("F,120\nS,340\nF,400\n", "put a header such as time,status"),
    "spaces within cells and between them": (
        "Failure time   Unit state\n120            Failed\n340            In service\n",
        "line 2.*not a number",
    ),
    "survivors in a footnote": (
        "Hours\n120\n340\n500\nNote: 12 still running at 900\n",
        "line 5.*censored units",
    ),
    "running total": ("Time,Cumulative failures\n100,2\n200,5\n", "running total"),
    "s among bare numbers": ("Hours\n120\n340 s\n", "line 3.*alike"),
    "two times or thousands": ("time\n150 340\n560 900\n", "line 2.*one number or two"),
    "a mistyped count": (
        table("Hours,Status,No. of units", "FS", (1, 2.5, 1, 1, 1, 1, 1, 9)),
        "line 3: count",
    ),
    "counts with words": ("Hours,Number of units\n5,2 pcs\n7,3 pcs\n", "line 2: count"),
    "left-censored": (table("time,status", ("failed", "left")), "left- or interval-censored"),
    "ranges": ("Hours,Qty\n0-100,3\n100-200,5\n", "range of times"),
    "shipments with no failures": ("Months,Shipped\n1,1200\n2,1100\n3,1300\n", "Shipped"),
    "a median or a unit": (NAMED + "Median,7\n", "line 10.*may be a summary"),
    "runout with no time": (
        "Cycles to failure\n120\nRunout\n340\n",
        "line 3.*time that the unit reached",
    ),
    "censored with no time": ("time,status\n120,1\n,0\n", "line 3.*last seen\\.$"),
    "no end date": ("Start,Failed on\n2021-01-04,2021-05-04\n2021-02-01,\n", "line 3.*last seen"),
    "day or month": ("Start,End\n01/02/2021,03/04/2021\n", "day or the month"),
    "hours and cycles": ("Time\n5 h\n7 cycles\n8 h\n", "line 3.*cannot be turned into hours"),
    "mark against status": ("time,status\n120+,1\n340,0\n", "line 2.*says otherwise"),
    "stars on failures": ("Hours\n120*\n340\n400\n* = failed\n", "Mark the censored"),
    "censoring hidden in the number at risk": (
        "time,at risk,failures\n5,20,2\n9,15,1\n",
        "20 units at risk",
    ),
    "rows with no labels": ("1.5 2.5 3.5 4.5 6\n1 1 2 1 1\n", "may count the removals"),
    "table with no header": ("1,300,20,412\n2,300,20,530\n3,310,25,655\n", "no header"),
    "failures out of those tested": ("Hours,Qty,Failures\n100,50,2\n200,50,5\n", "Failures"),
}
