"""What headers mean, in the usual spellings and a few languages."""

import re
import shlex
from collections.abc import Callable, Sequence
from functools import lru_cache

from ...core.errors import InputError
from ...rules.traits import Column, Rule, columns
from ..notes import listed
from .units import BRACKETED, MONEY, SECONDS_IN, Unit, fold, is_plainly_unit, is_rate, readings


def _set(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


DEMAND = _set("""demand, demands, dmd, demande, demanda, domanda, bedarf, bedarfe, nachfrage, vraag, behov, efterfragan,
    popyt, talep, спрос, 需求, 需求量, 需要, 수요""")
QUANTITY = _set("""forecast, forecasts, fcst, sales, actual, actuals, quantity, quantities, qty, units, volume, sold,
    requirement, requirements, required, usage, consumption, shipments, prevision, previsions, ventes, ventas, vendas,
    vendite, quantite, cantidad, quantidade, quantita, menge, absatz, verbrauch, prognose, besoin, besoins, aantal,
    kwmeng""")
PRODUCTION = _set("""production, produce, produced, plan, planned, my plan, our plan, current plan, production plan,
    planned production, production quantity, production qty, lot, lots, lot size, batch, batch size, order, orders,
    order quantity, order qty, planned order, planned orders, planned order receipts, planned receipts, receipts,
    replenishment, make, produktion, losgrosse, produccion, producao, produzione""")
FIELDS = {
    "setup_cost": _set("""setup cost, set up cost, setup, set up, order cost, ordering cost, fixed cost, cost per order,
        fixed order cost, fixed ordering cost, fixed setup cost, changeover cost, cost per setup, rustkosten,
        ruestkosten, bestellkosten, cout de lancement, cout de commande, costo de preparacion,
        costo de pedido, custo de setup"""),
    "holding_cost": _set("""holding cost, holding, hold cost, inventory cost, carrying cost, storage cost, stock cost,
        inventory holding cost, inventory carrying cost, unit holding cost, lagerkosten, lagerhaltungskosten,
        cout de stockage, cout de possession, costo de almacenamiento, costo de mantener, custo de estoque"""),
    "unit_cost": _set("""unit cost, production cost, variable cost, cost per unit, unit production cost, purchase cost,
        purchase price, variable production cost, stuckkosten, cout unitaire, costo unitario, custo unitario"""),
    "backlog_cost": _set("""backlog cost, backlogging cost, backorder cost, back order cost, shortage cost,
        backlog penalty, backorder penalty, shortage penalty"""),
    "capacity": _set("""capacity, cap, production capacity, max capacity, available capacity, capacity limit,
        max production, kapazitat, capacite, capacidad, capacidade"""),
    "initial_inventory": _set("""initial inventory, initial stock, opening stock, opening inventory, starting stock,
        starting inventory, beginning inventory, beginning stock, anfangsbestand, stock initial,
        inventario inicial"""),
    "final_inventory": _set("final inventory, final stock, required final stock"),
    "setup_time": _set("setup time, set up time, changeover time, rustzeit"),
    "unit_time": _set("unit time, processing time, run time, time per unit"),
    "on_hand": _set("""on hand, onhand, stock on hand, on hand stock, inventory on hand, on hand inventory, stock,
        inventory, in stock, current stock, current inventory, available stock, stock available, on hand balance,
        stock balance, unrestricted stock, initial on hand, opening balance, soh, qoh, oh, bestand, lagerbestand,
        qty available, quantity available, available qty, available quantity, inventoried quantity, labst,
        stock actuel, stock actual, stock disponible, existencias, estoque, giacenza, voorraad"""),
    "opening_backlog": _set("""backlog, backlogs, opening backlog, initial backlog, starting backlog, current backlog,
        order backlog, backorder, backorders, back order, back orders, backordered, on backorder, open backorders,
        past due, past due demand, overdue, arrears, ruckstand, reliquat"""),
    "lead_time": _set("""lead time, lead times, leadtime, lt, supplier lead time, purchase lead time, order lead time,
        production lead time, replenishment lead time, delivery lead time, planned delivery time, lieferzeit,
        lead time calculation,
        wiederbeschaffungszeit, vorlaufzeit, delai, delai de livraison, plazo de entrega, tiempo de entrega"""),
    "on_order": _set("""on order, stock on order, open po, open pos, open purchase orders, open purchase order,
        in transit, incoming, inbound, due in, bestellbestand, offene bestellungen"""),
    "demand_sd": _set("""demand sd, sd of demand, demand std, demand stdev, demand std dev, demand standard deviation,
        standard deviation of demand, forecast error, forecast errors, forecast sd, forecast std dev, forecast rmse,
        forecast standard deviation, forecast error sd, prognosefehler, erreur de prevision, error de pronostico"""),
    "demand_cv": _set("demand cv, forecast cv, coefficient of variation, relative forecast error"),
    "service_level": _set("""service level, target service level, service level target, service target,
        cycle service level, servicegrad, niveau de service, nivel de servicio"""),
    "fill_rate": _set("fill rate, target fill rate, fill rate target, min fill rate, minimum fill rate"),
}
UNCERTAINTY = ("demand_sd", "demand_cv", "service_level", "fill_rate")
STOCKS = ("initial_inventory", "on_hand", "opening_backlog")
DUE = ("receipts", "on_order", "customer_orders", "firm_orders", "started_orders")
"""Lists of quantities by date. The last three have no header of their own, since what stands beside them decides."""
FORECAST = re.compile(r"(?<!erreur de )\b(forecasts?|fcst|prognose|previsions?)\b(?! (errors?|sd|st\w+ dev|rmse|cv))")
CUSTOMER_ORDERS = re.compile(
    r"(open )?((customer|sales?|booked|firm|confirmed|actual) orders?|orders booked|order book|sos|kundenauftrage)"
    r"( (lines?|items?|details?|qty|quantity))?"
)
BY_ITEM = {*STOCKS, "lead_time", "service_level", "fill_rate"}
"""The fields that are one number for all periods."""
DURATIONS = {"lead_time"}
_FIELD_OF: dict[str, str] = {}
UNITS_OF_TIME = {
    "year": _set("year, years, yr, y, fy, fiscal year, jahr, annee, ano, anno, jaar"),
    "quarter": _set("quarter, quarters, qtr, q, quartal, trimestre, kwartaal"),
    "month": _set("""month, months, mth, mo, m, yearmonth, yyyymm, monat, mois, mes, mese, maand, manad, maned, miesiac,
        месяц, 月, 月份"""),
    "week": _set("""week, weeks, wk, w, ww, cw, kw, yearweek, yyyyww, woche, kalenderwoche, semaine, semana, settimana,
        sem, vecka, неделя, 周"""),
    "day": _set("day, days, d, tag, jour, dia, giorno, dag"),
    "period": _set("period, periods, per, p, t, periode, periodo, bucket, time, период"),
    "date": _set("date, dates, datum, fecha, data, datetime, timestamp, ds, дата, 日期, 日付"),
}
ITEM = _set("""item, items, sku, skus, product, products, part, parts, article, material, artikel, produit, producto,
    produto, prodotto, produkt, articulo, articolo, matnr, unique, component, model, ean, upc, gtin, asin, товар, 产品,
    品目""")
DETAIL = _set("""order, orders, customer, client, kunde, auftrag, po, so, line, invoice, region, store, channel,
    note, notes, comment, comments, remark, remarks, id, no, nr, number, code, ref, reference, index, row, unnamed,
    document, vbeln, posnr""")
"""Columns that tell apart the rows of one item and period, without being another measure of it."""
_DESCRIPTIVE = re.compile(
    r"(\w+ )?(description|descr?|name|text|notes?|comments?|remarks?|bezeichnung|beschreibung|bemerkung|designation)"
    r"|(po|so|invoice|document|drawing|customer|supplier|vendor|buyer|planner)( (number|no|nr|id|code|ref))?"
    r"|((purchase|sales) )?order (number|no|nr|id|ref|reference)|ref|reference"
    r"|((item|product) )?(category|family|group)"
)

_TOTAL = _set("""total, totals, subtotal, sum, summe, gesamt, gesamtsumme, gesamtergebnis, zwischensumme, insgesamt,
    totale, totaal, totaux, totales, somme, suma, soma, summa, razem, toplam, ytd,
    итого, всего, 合计, 合計, 总计, 합계""")
_STATISTIC = _set("""average, avg, mean, median, min, max, minimum, maximum, count, std, stdev, std dev, cv, variance,
    standard deviation, mittelwert, durchschnitt, moyenne""")
_MEASURE_OF_DEMAND = _set("cost, price, value, revenue, cumulative, cum, growth, error, share, sd, std, date, id")
_QUALIFIER = _set("""no, nr, num, number, id, index, code, name, of, start, starting, end, ending, beginning,
    commencing, iso""")
AFTERWARDS = frozenset(["later", "after", "afterwards", "thereafter", "beyond", "future"])
_KINDS_OF_TIME = _set("""fiscal, calendar, planning, time, year, delivery, due, forecast, demand, ship, shipping, order,
    arrival, receipt, posting, production, requirement, accounting, reporting""")
_IN_UNITS = {*STOCKS, *DUE}
_WORD = re.compile(r"[^\W_]+")
_ABBREVIATED = {"costs": "cost", "var": "variable", "prod": "production", "inv": "inventory", "init": "initial"}
_FIRST_WORDS = set(_ABBREVIATED)
_LEAD_TIMES_IN_DAYS = ("days to manufacture", "plifz", "produce delay")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower case without accents, punctuation or units in brackets: ` Setup_Cost (€)` is `setup cost`."""
    return " ".join(_WORD.findall(fold(BRACKETED.sub(" ", text[:200]))))


def _field_named(name: str) -> str | None:
    name = " ".join(_ABBREVIATED.get(word, word) for word in name.split())
    return _FIELD_OF.get(name) or _FIELD_OF.get(re.sub(r"(?<=\w)costs?$", " cost", name))


@lru_cache(maxsize=4096)
def field_mentioned(header: str, named: Callable[[str], str | None] = _field_named) -> tuple[str, str, Unit] | None:
    """The field that a header is about, its name there, and its unit, even if that makes it another figure."""
    if " ".join(_WORD.findall(fold(header))) in _LEAD_TIMES_IN_DAYS:
        header = "Lead time (days)"
    may_name_one = named is not _field_named or any(
        word in _FIRST_WORDS or "cost" in word for word in plain(header).split()[:2]
    )
    if not may_name_one or re.search(r"[:=] *\d", header):
        return None  # a quick way out in a long catalogue
    for field, name, unit in readings(header, named):
        is_timed = unit.time in SECONDS_IN or (is_rate(unit) and bool(unit.amount))
        if name in ("setup", "set up") and is_timed:  # a bare `Setup` is a cost
            return "setup_time", name, unit
        is_clear = _field_named(name) == field or name.endswith(" time") or (name == "time" and unit.per_amount)
        if field not in ("setup_time", "unit_time") or is_timed or is_clear:
            return field, name, unit
    return None


@lru_cache(maxsize=4096)
def field_of(header: str) -> str | None:
    """The problem's field that a header gives. A percentage, a yearly total, or stock in days or money is none."""
    if not (found := field_mentioned(header)):
        return None
    field, name, unit = found
    if names_time_units(header) and "/" not in header:
        return None
    if unit.percent and field in UNCERTAINTY:
        return "demand_cv" if field == "demand_sd" else field
    if unit.percent or (unit.per_time == "year" and field not in ("holding_cost", "backlog_cost", *DURATIONS)):
        return None
    if field in _IN_UNITS and (unit.currency or unit.time or unit.per_time or "value" in unit.unknown):
        return None
    rest = re.sub(
        r"^(annual|yearly|monthly|weekly|daily)", "", plain(header.replace("/", " per ")).replace(name, "", 1)
    )
    return field if " " in name or len(name) > 9 or is_plainly_unit(rest) else None


def names_time_units(header: str) -> bool:
    """`Lead time unit` or `Shelf life UoM`, under which stand words such as days."""
    found = re.fullmatch(r"(.+) (unit|uom)", plain(header))
    of_time = found and (_field_named(found[1]) in DURATIONS or re.search(r"\b(lt|time|capacity)$", found[1]))
    return bool(of_time) or plain(header).endswith("unit of time")


def learn_column(field: str, rule: Rule, column: Column) -> None:
    """Read a rule's headers from now on. Refuses one that already means something else."""
    headers = frozenset(map(plain, column.headers.split(",")))
    if field in FIELDS and field not in columns():
        raise InputError(f"{field} is a field of a problem; give the rule another name, or no headers")
    for header in headers:
        if not header or (_FIELD_OF.get(header) != field and is_known(header)):
            raise InputError(f"{field}: the header {header!r} is blank, or already has a meaning")
    for group in (BY_ITEM, DURATIONS, _IN_UNITS):
        group.discard(field)
    _add_column(field, rule, column)


def _add_column(field: str, rule: Rule, column: Column) -> None:
    (DURATIONS if column.in_periods else _IN_UNITS).add(field)
    if not (column.by_period or rule.binds_at_zero):
        BY_ITEM.add(field)
    FIELDS[field] = frozenset(map(plain, column.headers.split(",")))
    _FIELD_OF.clear()
    _FIELD_OF.update({header: name for name, headers in FIELDS.items() for header in headers})
    _FIRST_WORDS.update(header.split()[0] for header in _FIELD_OF)
    field_mentioned.cache_clear()
    field_of.cache_clear()


for _field, _declared in columns().items():
    _add_column(_field, *_declared)


def field_begun(header: str) -> tuple[str, str] | None:
    """The field whose name, of several words, a longer header begins with; and the rest of that header."""
    words = plain(header).split()
    found = ((_field_named(" ".join(words[:end])), " ".join(words[end:])) for end in range(len(words) - 1, 1, -1))
    return next(((field, rest) for field, rest in found if field), None)


def is_no_item(label: str) -> bool:
    """A row among items that is a field in another unit, or a fact about the periods."""
    found = field_mentioned(label)
    is_field = found and (" " in found[1] or plain(label) == found[1] or found[2].per_time or field_of(label))
    return bool(is_field) or plain(label) in ("days", "working days", "workdays", "price", "unit price")


def rank_as(target: str, header: str) -> int:
    """2 if the header says that it holds `target` (demand or production), 1 if it may, else 0."""
    words = set(plain(header).split())
    if target == "production" and plain(header) in PRODUCTION:
        return 2
    if words & _MEASURE_OF_DEMAND or field_of(header) or "%" in header:
        return 0
    if target == "production" or (MONEY.search(header) and not words & DEMAND):
        return 0
    return 2 if words & DEMAND or plain(header).startswith("gross req") else int(bool(words & QUANTITY))


def unit_of_time(header: str) -> str | None:
    words = [word for word in plain(header).split() if word not in _QUALIFIER]
    if (
        not words
        or field_of(header)
        or (len(words[-1]) == 1 and words[-1].isascii() and words != ["t"])
        or len(words) > 2
    ):
        return None
    unit = next((unit for unit, names in UNITS_OF_TIME.items() if words[-1] in names), None)
    return unit if len(words) == 1 or unit == "date" or words[0] in _KINDS_OF_TIME else None


def names_item(header: str) -> bool:
    if plain(header) in ("stock code", "stock no", "stock number", "internal reference", "default code"):
        return True
    words = [word for word in plain(header).split() if word not in _QUALIFIER]
    return len(words) == 1 and (words[0] in ITEM or re.sub("(nummer|nr|id|no|code)$", "", words[0]) in ITEM)


def names_detail(header: str) -> bool:
    words = plain(header).split()
    return bool(words) and not field_of(header) and (words[-1] in DETAIL or words[0] in ("customer", "unnamed"))


def is_descriptive(header: str) -> bool:
    """Whether a column, such as a description or an order's number, can have no bearing on a plan."""
    return _DESCRIPTIVE.fullmatch(plain(header)) is not None


def is_known(header: str) -> bool:
    known = unit_of_time(header) or names_item(header) or field_of(header) or rank_as("demand", header)
    return bool(known or rank_as("production", header))


def is_total(label: str) -> bool:
    """`Total`, `Grand total`, `Total 2027` or `Average`, but not `Total Care shampoo`."""
    words = [word for word in plain(label).split() if not re.fullmatch(r"grand|sub|general|20\d\d", word)]
    rest = [word for word in words if word not in _TOTAL]
    if len(rest) < len(words):
        return not rest or is_known(" ".join(rest))
    return is_statistic(label)


def is_statistic(label: str) -> bool:
    return plain(label).removesuffix(" demand") in _STATISTIC


def mentions_total(label: str) -> bool:
    return not _TOTAL.isdisjoint(plain(label).split()) or is_statistic(label)


def find(what: str, wanted: str, names: Sequence[str], *, by_position: bool = True) -> int:
    """The index of the name that a flag gives: as typed, else in any case, else as a position from 1."""
    for spell in (str, str.casefold, plain):
        found = [index for index, name in enumerate(names) if spell(name) == spell(wanted.strip()) != ""]
        if len(found) == 1:
            return found[0]
        if found and by_position:
            raise InputError(f"{what} {wanted!r} fits several; give its position, {found[0] + 1} or {found[1] + 1}")
    if by_position and wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(names):
        return int(wanted) - 1
    raise InputError(f"{what} {wanted!r} is not there; the choices are {listed(filter(None, names)) or 'unnamed'}")


def as_argument(names: Sequence[str], index: int) -> str:
    """How to write one of `names` after a flag."""
    name = names[index]
    return shlex.quote(name) if name.isprintable() and name and names.count(name) == 1 else str(index + 1)
