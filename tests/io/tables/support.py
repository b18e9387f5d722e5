"""Sample tables, and a helper, that several test files share."""

from datetime import UTC, datetime

from kinetica.diagnostics import Findings
from kinetica.io.tables.series import read_series

START = datetime(2008, 7, 11, tzinfo=UTC)

CLEAN = "time [s],O3 [ppb]\n0,10.5\n3600,-1250.25\n"
SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs": "time [s]\tO3 [ppb]\n0\t\t10.5\n3600\t\t-1250.25\n",
    "tabs and spaces": "time [s]  O3 [ppb]\n0\t10.5\n3600   -1250.25\n",
    "spaces": "  time [s]   O3 (ppb)\n 0.0E+000  1.05D1  # first\n 3600 -1250.25",
    "spaces and decimal commas": "time[s] O3[ppb]\n0 10,5\n3600 -1250,25\n",
    "semicolons and decimal commas": "time [s];O3 [ppb]\n0;10,5\n3600;-1250,25\n",
    "quoted decimal commas": 'time [s],O3 [ppb]\n0,"10,5"\n3600,"-1250,25"\n',
    "thousands points": "time [s];O3 [ppb]\n0;10,5\n3.600;-1.250,25\n",
    "thousands commas": 'time [s],O3 [ppb]\n0,10.5\n"3,600","-1,250.25"\n',
    "thousands spaces": "time [s];O3 [ppb]\n0;10,5\n3\u00a0600;-1\u202f250,25\n",
    "typeset": "time\u00a0[s],O3 [ppb]\n０,1.05×10¹\n3.6 x 10^3,−1250.25\n",
    "quotes and padding": '"time [s]", "O3 [ppb]" \n"0", "10.5"\n 3600 , -1250.25\n',
    "trailing separators": "time [s],O3 [ppb],\n0,10.5,\n,,\n3600,-1250.25,\n,,\n",
    "title": "Ozone, as measured; July\n\n" + CLEAN,
    "padded title": "Campaign 2008,\n,\n" + CLEAN,
    "details": "Site,Bukit Atur\nLatitude,4.98\nExported,2008-07-12\n\n" + CLEAN,
    "comments": "# a, b\n% c\n" + CLEAN.replace("\n3600", "\n#1,2\n  \n3600") + "// end\n",
    "commented header": "# measured by UV absorption\n# " + CLEAN,
    "units row": "time,O3\ns,ppb\n0,10.5\n3600,-1250.25\n",
    "bracketed units row": "Title\ntime O3\n[s] (ppb)\n0 10.5\n3600 -1250.25\n",
    "group row": "Clock,Gases\n" + CLEAN,
    "units in cells too": "time [s],O3 [ppb]\n0 s,10.5 ppb\n3600 s,-1250.25 ppb\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "```\n| time [s] | O3 [ppb] |\n|---|---|\n| 0 | 10.5 |\n| 3600 | -1250.25 |\n```",
    "joined files": "time [s],O3 [ppb]\n0,10.5\ntime [s],O3 [ppb]\n3600,-1250.25\n",
    "notes": 'time [s],O3 [ppb],note\n0,10.5,"a; b,\nc"\n3600,-1250.25,5" inlet; 1 2 3\n',
}


ICARTT = """\
21, 1001, V02_2016
Surname, Name
Institute
Ozone, by UV absorption
CAMPAIGN
1, 1
2008, 07, 11, 2009, 01, 01
0
Start_UTC, seconds, from 00:00 UTC
3
1, 0.5, 1
-9999, -99999, -1
Stop_UTC, seconds
O3, ppbv, Gas_O3_InSitu, ozone, dry air
flag, none
1
A special comment
3
ULOD_FLAG: -7777
LLOD_FLAG: -8888
Start_UTC, Stop_UTC, O3, flag
86340, 86400, 61, 0
86400, 86460, -99999, -1
86460, 86520, -8888, 0
86520, 86580, -7777, 0
86580, 86640, 63, 0
"""


def series(table, name="O3", **options):
    samples = read_series(table, name, "t", findings=Findings(), **options)
    return samples.knots.tolist(), samples.values.tolist(), samples.unit
