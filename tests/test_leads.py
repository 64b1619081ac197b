import pytest

from beatwise.leads import standard_lead

LEAD_II = (
    "II",
    "ii",
    "MLII",
    "ML II",
    "ML2",
    "DII",
    "Lead II",
    "LEADII",
    "ECGII",
    " II\n",
    "\ufeffII",
    "II (mV)",
)
CODES_OF_II = ("MDC_ECG_LEAD_II", "MDC_ECG_ELEC_POTL_II", "131074", "131330", "2:2", "5.6.3-9-2", "LP7387-6")
OTHERS = ("", "2", "ECG1", "-aVR", "ECG \N{MINUS SIGN}aVR", "V4R", "V7", "CM5", "MCL1", "ECG I-II", "Resp")


@pytest.mark.parametrize(
    ("name", "lead"),
    [
        *[(name, "II") for name in (*LEAD_II, *CODES_OF_II, "\N{ROMAN NUMERAL TWO}")],
        *[(name, None) for name in (*OTHERS, "MDC_ECG_LEAD_fI", "2:24", "150452")],
        *[("AVR", "aVR"), ("V 1", "V1"), ("MLIII", "III"), ("MDC_ECG_LEAD_V1", "V1"), ("131392", "aVF")],
    ],
)
def test_standard_lead(name, lead):
    assert standard_lead(name) == lead
