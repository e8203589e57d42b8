"""What was assumed or left out in reading a table."""

from lfjax.notices.kinds import Kind
from lfjax.notices.wording import LIST, NOTICE, Wording

WORDS = {
    "counts_of_antigen": Wording("{file}: the counts are of antigen, as {header} says.", Kind.NOTE),
    "two_surveys_same_people": Wording(
        "{file}: read {first} and {second} as two surveys, each of all the people examined.",
        Kind.NOTE,
    ),
    "two_surveys": Wording("{file}: read {first} and {second} as two surveys.", Kind.NOTE),
    "antigen_not_fitted": Wording(
        "{file}: the antigen results in {header} are not fitted. To fit them, give numbers of "
        "people under mf positive and antigen positive, or a row for each test.",
        Kind.NOTE,
    ),
    "total_row": Wording("left out, as a total of other rows.", Kind.NOTE),
    "positives_disagree": Wording(
        "the number positive disagrees with the prevalence. The number was used: check it.",
        Kind.NOTE,
    ),
    "column_as": Wording("{header} as {column}"),
    "columns_read_as": Wording("{file}: read the column {columns}.", Kind.NOTE, {"columns": LIST}),
    "positives_from_prevalence": Wording(
        "{file}: the positives are the prevalence times the examined.", Kind.NOTE
    ),
    "examined_not_whole": Wording("the number examined is not a whole number.", Kind.NOTE),
    "positives_not_whole": Wording(
        "the positives are not whole numbers. They were taken as numbers of people, not as "
        "percent.",
        Kind.NOTE,
    ),
    "stage_unknown": Wording(
        "the stage is not pre-TAS, TAS 1, TAS 2, TAS 3 or other, so it is inferred.", Kind.NOTE
    ),
    "year_from_above": Wording("the year is empty, and was taken from the row above.", Kind.NOTE),
    "nobody_examined": Wording("left out, as nobody was examined.", Kind.NOTE),
    "repeated_rows": Wording(
        "the same year and ages appear more than once, and were taken as different people. If "
        "they are the same people, keep one set of rows.",
        Kind.NOTE,
    ),
    "ages_overlap": Wording(
        "these ages start where another group ends, as in 0-5 and 5-10. Each group was taken to "
        "include its last year; if it does not, write 0-4 and 5-9.",
        Kind.NOTE,
    ),
    "no_treatment_row": Wording(
        "The treatment table has no row for this site: it is taken as untreated.", Kind.NOTE
    ),
    "no_settings_row": Wording(
        "The table of sites has no row for this site: it has the study's settings.", Kind.NOTE
    ),
    "many_rows": Wording("rows {rows} and {count} more", forms={"rows": ".0f", "count": ","}),
    "rows": Wording("rows {rows}", forms={"rows": ".0f"}),
    "row": Wording("row {rows}", forms={"rows": ".0f"}),
    "about_rows": Wording("{file}, {rows}: {text}", Kind.NOTE, {"rows": NOTICE, "text": NOTICE}),
    "columns_unused": Wording("{file}: these columns are not used: {columns}.", Kind.NOTE),
    "encoding_guessed": Wording(
        "{file}: is not UTF-8, and was read as the code page {page}. If a name looks wrong, save "
        "the file as UTF-8.",
        Kind.NOTE,
    ),
    "binary_workbook": Wording(
        "in an xls or xlsb file, an error such as #REF! looks like an empty cell, and 8% like "
        "0.08. If the table may hold either, save it as xlsx.",
        Kind.NOTE,
    ),
    "about_file": Wording("{file}: {note}", Kind.NOTE, {"note": NOTICE}),
    "title_rows": Wording("left out, as titles or notes.", Kind.NOTE),
    "one_sheet_read": Wording("{file}: only this sheet was read for this table.", Kind.NOTE),
    "flies_tested_alone": Wording(
        "no pool_size is given, so each fly was taken as tested alone.", Kind.NOTE
    ),
    "flies_and_pools": Wording(
        "examined was taken to count flies, and positive to count pools.", Kind.NOTE
    ),
    "names_taken_as_one": Wording(
        "The names {first} and {second} differ only in case, and were taken as one site. If they "
        "are two, rename one.",
        Kind.OTHER,
    ),
    "names_taken_as_two": Wording(
        "The names {first} and {second} differ only in accents, spaces or punctuation, and were "
        "taken as two sites. If they are one, spell them alike.",
        Kind.OTHER,
    ),
}
