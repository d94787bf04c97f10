#include "table/decimal_mark.hpp"

#include <optional>
#include <string>
#include <string_view>

#include "support/text.hpp"
#include "table/columns.hpp"

namespace aarbcd {
namespace {

struct Witness {
  const TableColumn* column;
  Index row;
};

/// The first cell of each kind, in some of the columns.
struct Witnesses {
  std::optional<Witness> point;
  std::optional<Witness> comma;

  void add(const TableColumn& column, MarksSeen::Rows rows) {
    if (!point && rows.point >= 0) point = Witness{&column, rows.point};
    if (!comma && rows.comma >= 0) comma = Witness{&column, rows.comma};
  }
  [[nodiscard]] const std::optional<Witness>& of(char mark) const {
    return mark == ',' ? comma : point;
  }
  /// The mark that alone has one, or 0.
  [[nodiscard]] char only_mark() const {
    if (point.has_value() == comma.has_value()) return 0;
    return point ? '.' : ',';
  }
};

void refuse_cell(const Table& table, const std::optional<Witness>& cell, std::string_view cause) {
  if (cell) fail_at(table, cell->row, *cell->column, cause);
}

// Semicolons are what spreadsheets write where the decimal mark is a comma. A file with commas
// between its cells has decimal points, whatever the model's table had.
char settle_doubt(Table& table, const Witnesses& doubtful, const Witnesses& others, char models,
                  char delimiter) {
  char mark = others.only_mark();
  std::string source = "the model's table had";
  if (const std::optional<Witness>& cell = others.of(mark); mark != 0 && cell) {
    source = concat("column ", quote_text(cell->column->name), " has");
  } else if (delimiter != ',' || models == '.') {
    mark = models;
  }
  if (mark == 0) {
    mark = delimiter == ';' ? ',' : '.';
    refuse_cell(table, doubtful.of(mark == ',' ? '.' : ','),
                concat(mark == ',' ? "a point" : "a comma",
                       " may be a decimal mark or separate thousands: ",
                       delimiter == 0 ? "convert the column to numbers"
                                      : "give --decimal . if the decimal mark is a point, or "
                                        "--decimal , if it is a comma",
                       ", or name the column in --categorical"));
  } else if (const std::optional<Witness>& cell = doubtful.of(mark == ',' ? '.' : ',')) {
    table.warnings.push_back(
        concat(place_of(table, cell->row), ": column ", quote_text(cell->column->name), ": the ",
               mark == ',' ? "point" : "comma", " is taken to separate thousands, since ", source,
               " decimal ", mark == ',' ? "commas" : "points"));
  }
  return mark;
}

}  // namespace

char choose_decimal_mark(Table& table, const TableUse& use, std::span<const MarksSeen> seen,
                         char given, char delimiter) {
  Witnesses certain;
  Witnesses doubtful;
  Witnesses others;
  Witnesses levels;
  for (std::size_t c = 0; c < seen.size(); ++c) {
    const ColumnUse& own = use.columns[c];
    const bool is_numeric = own.wants_values && own.role != Role::text;
    (is_numeric ? certain : others).add(table.columns[c], seen[c].certain);
    if (is_numeric) doubtful.add(table.columns[c], seen[c].doubtful);
    if (own.role != Role::unused) levels.add(table.columns[c], seen[c].certain);
  }
  if (given == ',')
    refuse_cell(table, certain.point, "the number has a decimal point, but --decimal is a comma");
  if (given == 0 && certain.point)
    refuse_cell(
        table, certain.comma,
        "some numbers have a decimal point and some a comma: write them all like 1234.5, or "
        "name a column that is not numeric in --categorical");
  char mark = given != 0 ? given : certain.only_mark();
  if (mark == 0 && (doubtful.point || doubtful.comma))
    mark = settle_doubt(table, doubtful, others, use.decimal, delimiter);
  if (mark == 0) mark = levels.comma ? ',' : '.';
  if (mark == ',' || doubtful.comma) table.decimal = mark;
  return mark;
}

}  // namespace aarbcd
