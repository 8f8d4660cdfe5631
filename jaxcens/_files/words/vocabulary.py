"""The words of headings.

A column of numbers under a heading in none of these lists is asked about.
"""

from jaxcens._files.words.outcomes import Words

SYNONYMS = {
    "time": "times t duration durations lifetime lifetimes life failure_time failure_times "
    "survival_time event_time "
    "time_to_failure ttf futime",
    "status": (
        "event events event_observed failed failure fail delta dead death died observed fustat "
        "state"
    ),
    "removed": "r ri r_i removal removals withdrawn withdrawal withdrawals scheme",
    "count": "counts freq frequency quantity qty",
    "arm": "",
    "group_size": "",
    "replication": "",
}
TIME = Words(
    "time times duration life lives lifetime lifetimes lifespan ttf tbf tte *time tenure "
    "follow_up followup seconds minutes hour hours hrs day days week weeks month months years "
    "cycles kcycles kilocycles megacycles cycle_count revolutions revs mileage miles km "
    "kilometers kilometres odometer distance actuations operations reversals landings nf n_f "
    "*zeit *zeiten *dauer *stunden laufleistung lastwechsel *spielzahl *zyklen tage temps durée "
    "heures jours kilométrage tiempo tiempos duración horas ciclos dias meses vida tempo durata "
    "ore tijd levensduur czas tid aika süre время наработка 时间 時間 寿命 시간 수명"
)
STATE = Words(
    "status stat state result results outcome condition indicator ind flag disposition reason "
    "grund f_s s_f f_or_s s_or_f f_c *zustand ergebnis ereignis état statut résultat événement "
    "estado resultado situação stato esito toestand stan stav tila durum статус состояние "
    "状态 状態 "
    "结果 結果 상태"
)
COUNT = Words(
    "count counts qty quantity quantities freq frequency multiplicity pcs pieces how_many "
    "number_in_state number_in_group *anzahl stück stückzahl menge häufigkeit quantité effectif "
    "effectifs fréquence cantidad frecuencia quantidade frequência quantità frequenza aantal "
    "antal antall liczba ilość počet kpl adet количество кол_во 数量 個数 个数 台数 件数 频数 수량"
)
NUMBER = Words("n no nr num nb number numbers nombre numero zahl total")
PIECES = Words(
    "units items specimens samples parts pieces devices components subjects patients cases "
    "observations obs population unités unidades einheiten teile"
)
WEIGHT = Words("weight weights wt w wgt gewicht poids peso")
REMOVED = Words(
    "removed removal removals withdrawn withdrawal withdrawals scheme dropout dropouts lost "
    "entnommen entnahme* retiré retirés retraits retirado retirados removidos rimossi"
)
AT_RISK = Words("at_risk n_risk nrisk remaining entering")
CAUSE = Words(
    "mode modes cause causes mechanism *ursache ausfallart fehlerart modo causa причина 原因 模式"
)
REMARK = Words(
    "remark remarks note notes comment comments description observation bemerkung* kommentar "
    "remarque* commentaire* observaciones observações 备注 備考"
)
KIND = Words("type category class kind typ art tipo categoria catégorie")
IDENTITY = Words(
    "id ids serial sn s_n index idx i j rank order row rownames obs unit item specimen sample "
    "part device component patient subject case name label tag asset vin run test trial machine "
    "system equipment engine truck aircraft compressor turbine ref reference "
    "pump bearing motor vehicle seriennummer *nummer probe prüfling série serie muestra amostra "
    "éprouvette номер 编号 番号"
)
PERSONAL = Words(
    "age sex gender male female race bmi alter geschlecht sexe sexo edad idade serial patient "
    "subject"
)
COVARIATE = Words(
    "sex gender male female race ethnicity bmi height smoker smoking marital married diabetes "
    "stage grade score dose ecog karno karnofsky performance celltype cell cells histology prior "
    "therapy drug placebo treatment treated treat trt rx tx group grp cohort stratum strata "
    "subset block arm batch lot site centre center inst hospital clinic country county region "
    "city location plant factory line shift operator technician supplier vendor manufacturer "
    "brand make model design version variant material alloy coating lubricant colour color "
    "position station rig chamber oven slot channel replicate rep year date temp temperature "
    "celsius kelvin fahrenheit stress strain load force torque pressure voltage volt volts "
    "current amps power humidity rh speed rpm amplitude ratio level size length width thickness "
    "diameter mass area cost price income rate percent probability ramp nodes tumor tumour "
    "weight_loss albumin bilirubin wbc education press tool mould mold cavity wafer fleet "
    "customer product process method recipe environment climate vibration flow density hardness "
    "capacity gap angle side pair litter family strain diet insulation fluid oil grease config "
    "configuration phase zone sensor geschlecht gruppe charge los *temperatur *spannung drehzahl "
    "farbe druck hersteller werkstoff sexe groupe température contrainte tension traitement sexo "
    "grupo lote temperatura tratamiento tratamento esfuerzo carga presión voltaje gruppo lotto "
    "партия температура группа 温度 应力 応力 电压 電圧 批次 性别"
)
NOT_A_LIFE = Words("dwell hold repair downtime cure soak ramp rise per")
OF_A_PERSON = Words(
    "marital smoking smoker performance ecog treatment therapy menopausal employment nodal"
)
UPKEEP = Words(
    "scheduled preventive preventative planned maintenance overhaul upgrade sold retired wartung"
)
PHYSICAL_UNIT = Words(
    "c k degc deg mpa gpa kpa pa psi ksi bar v kv mv ma kn nm hz khz rpm kg g lb lbs mg mm cm um kw"
)
LEVEL = Words(
    "m male female man woman men women control treated treatment placebo drug maintained "
    "nonmaintained standard low medium high hot cold small large old new north south east west "
    "red green blue black white steel aluminium aluminum brass copper plastic indoor outdoor wet "
    "dry day night front rear inner outer top bottom left right"
)
ENTRY = Words(
    "entry entered enter truncation truncated trunc ltrunc enrolment enrollment eintritt* entrée "
    "entrada"
)
LOWER = Words(
    "lower left low lo lb l tl from start starting begin beginning initial tstart time0 time1 t1 "
    "t0 min last_inspect* previous_inspect* previous_check* last_good last_ok last_check* "
    "last_seen_ok last_seen_working last_known_good inspection_start von beginn untere "
    "untergrenze letzte_inspektion letzte_prüfung début inférieure dernière_inspection desde "
    "inicio inferior última_inspección"
)
UPPER = Words(
    "upper right high hi ub u tr to end stop exit tstop time2 t2 max bis ende obere obergrenze "
    "fin supérieure hasta superior"
)
OF_AN_END = Words(
    "age interval inspection bound limit endpoint point end of at on in the study test "
    "observation delayed left state censoring censor alter edad de borne limite intervall"
)
LAST = Words("last latest previous prev prior preceding letzte* dernier dernière última último")
FOUND = Words("found first detected discovered noticed seen by before next current this erste*")
INSPECTION = Words(
    "inspect* readout* read_out* readpoint* read_point* check checks checked checkup* checkpoint* "
    "visit visits exam examined examination* interval_end end_of_interval *prüfung kontroll* "
    "contrôle inspecci* inspeç*"
)
TESTED = Words(
    "tested inspected examined checked sampled exposed trials sample_size geprüft getestet testés "
    "probados ensayados"
)
SHIPPED = Words(
    "shipped ship_qty ship_quantity shipment shipments sold sales delivered deliveries produced "
    "built manufactured installed installs fielded deployed in_field population fleet_size "
    "cohort_size lot_size batch_size volume *geliefert verkauft vendus livrés expédiés vendidos "
    "enviados"
)
RETURNS = Words(
    "return returns returned claim claims rejects rejected defects defectives repairs replacements "
    "rückläufer reklamationen retours devoluciones"
)
_OF_UNITS = "unit units device devices component machine fleet person patient vehicle part item"
_SPANS = "hours hrs h time years days months miles km cycles"
_UNIT_TIMES = " ".join(f"{x}_{y}" for x in _OF_UNITS.split() for y in _SPANS.split())
UNIT_TIME = Words(_UNIT_TIMES)
EXPOSURE = Words(
    f"{_UNIT_TIMES} exposure ttt "
    + " ".join(
        f"{x}_{y}"
        for x in ("total", "cumulative", "accumulated", "sum")
        for y in (*_SPANS.split(), "test", "operating", "running", "of")
    )
)
GROUP = Words("batch lot group grp cohort fleet subset block sample family litter population")
SIZE = Words("size sizes n total volume weight units pieces")
ON_TEST = Words("on_test under_test in_test in_service in_use in_operation")
PASSED = Words("pass passed passes good ok")
SO_FAR = Words("cum cumul* accumulated so_far to_date running_total kumul* acumulad*")
NOT_A_FAILURE = Words(
    "none removed removal active no_fault no_fault_found no_faults no_defect no_defect_found "
    "no_trouble_found no_problem no_problem_found nff ntf timed_out time_out timeout stopped "
    "terminated discontinued pulled in_field still_active still_installed completed test_complete "
    "test_completed end_of_observation"
)
SUMMARY = Words(
    "total totals subtotal sum average avg mean median stdev stddev std std_dev st_dev "
    "standard_deviation variance mtbf mttf summe gesamt *summe mittelwert durchschnitt "
    "standardabweichung somme moyenne médiane écart_type suma promedio media mediana soma totale "
    "somma totaal gemiddelde razem итого всего сумма среднее 合计 合計 总计 平均"
)
BESIDE_SUMMARY = Words(
    "min max minimum maximum sd n count range cv se sem mode q1 q3 iqr skewness kurtosis anzahl "
    "beta eta shape scale b10 b50 mu sigma"
)
