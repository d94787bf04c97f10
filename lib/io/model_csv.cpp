#include <ostream>
#include <string>

#include "io/csv_records.hpp"
#include "io/writers.hpp"
#include "table/names.hpp"

namespace aarbcd {

void write_csv(const Model& model, std::ostream& out) {
  const auto write_row = [&](std::string row, const auto& cell) {
    for (Index k = 0; k < model.outputs(); ++k) append(row += ',', cell(k));
    out << row << '\n';
  };
  write_row("term,level", [&](Index k) {
    return model.outputs() == 1 ? "coefficient"
                                : spreadsheet_cell(name_of_output(model, model.encoding, k));
  });
  write_row("(intercept),", [&](Index k) { return model.intercepts[k]; });
  const ColumnNames names(model.encoding);
  for (Index j = 0; j < model.columns(); ++j) {
    if (model.is_sparse() && !is_used(model, j)) continue;
    const auto [term, level] = names.of(model.feature(j));
    write_row(concat(spreadsheet_cell(term), ',', spreadsheet_cell(level)),
              [&](Index k) { return coefficients_of(model, k)[j]; });
  }
}

}  // namespace aarbcd
