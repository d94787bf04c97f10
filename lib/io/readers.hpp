// Each format's reader, on an open file.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/data.hpp"
#include "aarbcd/model.hpp"
#include "aarbcd/table.hpp"
#include "io/line_reader.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Either format of data, told apart by content.
Dataset read_data(TextFile& file, const Team& team, Multilabel multilabel = Multilabel::never);
/// `INDEX FACTOR` lines; see the public function.
std::vector<double> read_penalty_factors(TextFile& file, std::span<const Index> features,
                                         Index* unused);
std::vector<FeatureBounds> read_bounds(TextFile& file);
/// Labels, weights or offsets. `what` names one of them, and none may be below `least`.
std::vector<double> read_column(TextFile& file, Index rows, std::string_view what, double least);
/// Any number of such columns of labels, one after another.
std::vector<double> read_targets(TextFile& file, Index rows);
Table read_table(TextFile& file, const Formula& formula, const CsvOptions& options);
/// Either format of model.
Model read_model(TextFile& file);

Dataset read_libsvm(TextFile& file, const Team& team, Multilabel multilabel);

bool is_matrix_market(const TextFile& file);
Dataset read_matrix_market(TextFile& file, std::string_view what, double least);

/// From the first line on, which the reader is at.
Model read_liblinear_model(LineReader& lines);

std::string repeat_warning(const TextFile& file, Index line, Index count);

/// The next number on the line, which must be at least `least`.
double bounded_number(Scanner& line, std::string_view what, double least);

}  // namespace aarbcd
