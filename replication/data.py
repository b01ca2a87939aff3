"""The data sets that ogive does not ship. They are read in place, from beside the checkout."""

import pandas as pd

from replication.page import Page
from replication.run import ROOT

FOLDER = ROOT.parent / "shared" / "data"

_ZORN = "the GitHub repository PrisonRodeo/GSERM-RFP-2024"
#: Where each comes from, and the columns that its file must have.
SOURCES = {
    "weco": ("`WECO` in R's glmx", "quit male dex lex"),
    "nsw_psid": (
        "`nsw` in R's DRDID (the treated and the PSID controls, with flags for the subsamples)",
        "treat age school black hispanic married nodegree re74 re75 st",
    ),
    "nlsy79_education": (
        "`Educational_Attainment` in R's bqror (income in $1,000)",
        "educ_level fam_income mother_educ father_educ mother_work female black urban south "
        "cohort2 cohort3 cohort4",
    ),
    "flintstones": (f"`flintstones.csv` in {_ZORN}", "name x y"),
    "dahl": (f"`Dahl2021.csv` in {_ZORN}", "year n_nulls age tenure unified"),
    "anes2016_states": (
        f"the means by state of `ANES-pilot-2016.csv` in {_ZORN}",
        "n_resp lgbt_therm pres_disapproval conservatism age10 education born_again",
    ),
    "nes2008": (
        f"`NES2008.csv` in {_ZORN}",
        "knowledge age age_labelled female white conservative heterosexual married yrsofschool "
        "income",
    ),
    "toy_binary": ("the slides' simulation, with R's generator and the seed 7222009", "y x"),
}


def read(name: str) -> pd.DataFrame:
    """The data set, which must be there."""
    return pd.read_csv(FOLDER / f"{name}.csv")


def find(name: str, page: Page) -> pd.DataFrame | None:
    """The data set if it is there. Either way the page says where to get it."""
    source, columns = SOURCES[name]
    present = (FOLDER / f"{name}.csv").exists()
    page.text(
        f"{'' if present else '**Not computed, for want of the data.** '}"
        f"*Data:* {source}, saved as `../shared/data/{name}.csv` with the columns "
        f"`{', '.join(columns.split())}`."
    )
    return read(name) if present else None
