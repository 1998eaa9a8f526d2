"""A small scoring in each layout of export."""

PROFUSION = """<CMPStudyConfig><EpochLength>30</EpochLength>
<ScoredEventSettings><ScoredEventSetting><Name>Central Apnea</Name></ScoredEventSetting>
</ScoredEventSettings><ScoredEvents>
<ScoredEvent><Name>Obstructive Apnea</Name><Start>41.5</Start><Duration>17</Duration></ScoredEvent>
<ScoredEvent><Name>SpO2 desaturation</Name><Start>60</Start><Duration>20</Duration></ScoredEvent>
</ScoredEvents><SleepStages><SleepStage>0</SleepStage><SleepStage>2</SleepStage>
<SleepStage>4</SleepStage><SleepStage>9</SleepStage><SleepStage>5</SleepStage></SleepStages>
</CMPStudyConfig>"""

NSRR = """<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>
<ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept><Start>0</Start>
<Duration>600</Duration><ClockTime>00.00.00 22.10.00</ClockTime></ScoredEvent>
<ScoredEvent><EventType>Respiratory|Respiratory</EventType>
<EventConcept>Hypopnea|Hypopnea</EventConcept><Start>95.2</Start><Duration>14.1</Duration>
</ScoredEvent><ScoredEvent><EventType>Stages|Stages</EventType>
<EventConcept>Stage 2 sleep|2</EventConcept><Start>60</Start><Duration>540</Duration></ScoredEvent>
</ScoredEvents></PSGAnnotation>"""

OLD_NSRR = """<PSGAnnotation><ScoredEvents>
<ScoredEvent><EventConcept>SDO:WakeState</EventConcept><Start>0</Start><Duration>60</Duration>
</ScoredEvent><ScoredEvent><EventConcept>SDO:NonRapidEyeMovementSleep-N2</EventConcept>
<Start>60</Start><Duration>120</Duration></ScoredEvent>
<ScoredEvent><EventConcept>SDO:HypopneaFinding</EventConcept><Start>95.2</Start>
<Duration>14.1</Duration></ScoredEvent></ScoredEvents></PSGAnnotation>"""

DOMINO = """Signal ID: FlowD\\flow
Start Time: 2/14/2025 10:10:00 PM
Unit: s
Signal Type: Impuls

14.02.2025 23:59:51,250-00:00:09,500; 18;Hypopnoe; N2
15.02.2025 00:00:30,000-00:00:40,000; 10;Body event; N2
15.02.2025 00:01:00,000-00:01:12,000; 12;Zentrale Apnoe; N2
"""

DOMINO_PROFILE = """Signal ID: SchlafProfil\\profil
Start Time: 14-02-2025 22:10:00
Events list: N4,N3,N2,N1,REM,Wake,Movement
Rate: 30 s

14.02.2025 23:59:00,000; Wach
14.02.2025 23:59:30,000; N2
15.02.2025 00:00:00,000; A
15.02.2025 00:00:30,000; Movement
15.02.2025 00:01:00,000; REM
"""

REMLOGIC = """RemLogic Event Export
Patient:\tDoe, Jane
Recording Date:\t14/02/2025

Events Included:
APNEA-OBSTRUCTIVE
SLEEP-S2

Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]
SLEEP-S0\t11:59:00 PM\tSLEEP-S0\t30
SLEEP-S2\t11:59:30 PM\tSLEEP-S2\t30
SLEEP-S2\t11:59:50 PM\tAPNEA-OBSTRUCTIVE\t15
SLEEP-S4\t12:00:00 AM\tSLEEP-S4\t30
SLEEP-S4\t12:00:05 AM\tAROUSAL-APNEA\t5
SLEEP-S4\t12:00:12 AM\tRESP-RERA\t12
SLEEP-S4\t12:00:24 AM\tAROUSAL-RERA\t4
"""

LUNA = """class\tinstance\tchannel\tstart\tstop\tmeta
N2\t.\t.\t0\t60\t.
apnea_mixed\t.\tFlow\t12.5\t+20\t.
hypopnea\t.\t.\t45\t58.5\t.
R\t.\t.\te:3\t.\t.
"""

BIDS = "onset\tduration\ttrial_type\n0\t90\tN2\n20.5\t11\tCentral apnea\n40\tn/a\tLights off\n"

EXPORTS = {
    "profusion": (PROFUSION, None, 90, [(41.5, 17, "obstructive")]),
    "nsrr": (NSRR, "22:10:00", 540, [(95.2, 14.1, "hypopnea")]),
    "nsrr old": (OLD_NSRR, None, 120, [(95.2, 14.1, "hypopnea")]),
    "remlogic": (REMLOGIC, "2025-02-14T23:59:00", 60, [(50, 15, "obstructive"), (72, 12, "rera")]),
    "luna": (LUNA, None, 90, [(12.5, 20, "mixed"), (45, 13.5, "hypopnea")]),
    "table": (BIDS, None, 90, [(20.5, 11, "central")]),
}
