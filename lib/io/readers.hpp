// Each format's reader, on an open file.
#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "aarbcd/data.hpp"
#include "aarbcd/model.hpp"
#include "aarbcd/table.hpp"
#include "io/line_reader.hpp"
#include "io/row_chunk.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// Either format of data, told apart by content.
Dataset read_data(TextFile& file, const Team& team, Multilabel multilabel = Multilabel::never);
/// `INDEX FACTOR` lines; see the public function.
std::vector<double> read_penalty_factors(TextFile& file, std::span<const Index> features,
                                         Index* unused);
std::vector<FeatureBounds> read_bounds(TextFile& file);
/// What `INDEX GROUP` lines say of some ascending features. One that they do not name is a group by
/// itself.
struct ColumnGroupsFile {
  struct Group {
    Index label = -1;  ///< negative if it has none of the features
    Index size = 0;    ///< with the features that are not among them
  };
  std::vector<Index> labels;  ///< for Options::column_groups
  std::map<std::string, Group> groups = {};
  Index strays = 0;  ///< the lines that name none of the features
};
ColumnGroupsFile read_column_groups(TextFile& file, std::span<const Index> features);
/// `GROUP WEIGHT` lines, which it adds by label.
void read_group_weights(TextFile& file, const ColumnGroupsFile& groups,
                        std::map<Index, double>& weights);
/// The same files for a table, with a term's name in place of each index.
void read_term_factors(TextFile& file, Formula& formula);
void read_term_bounds(TextFile& file, Formula& formula);
void read_term_weights(TextFile& file, Formula& formula);
/// Labels, weights or offsets. `what` names one of them, and none may be below `least`.
std::vector<double> read_column(TextFile& file, Index rows, std::string_view what, double least);
/// Any number of such columns, one after another, of which it keeps some rows.
std::vector<double> read_columns(TextFile& file, Index rows, Range kept, std::string_view what,
                                 double least, bool just_one);
/// All of those, as labels.
std::vector<double> read_targets(TextFile& file, Index rows);
Table read_table(TextFile& file, const Formula& formula, const CsvOptions& options);
/// Either format of model.
Model read_model(TextFile& file);

/// The rows of some libsvm files, as they were parsed. Only a single file may have sets of labels.
struct LibsvmRows {
  void read(TextFile& file, const Team& team, Multilabel multilabel);
  /// It is then of no further use.
  Dataset assemble(const Team& team);

  std::vector<RowChunk> chunks;
  Index rows = 0;
  double bytes = 0;
  std::vector<Index> set_offsets;
  std::string unlabelled;  ///< the place of the first row without a label
  std::vector<std::string> warnings;
};

/// Gives the data empty columns for those of these ascending features that it lacks.
void widen(Dataset& data, std::vector<Index> features);

Dataset read_libsvm(TextFile& file, const Team& team, Multilabel multilabel);

bool is_matrix_market(const TextFile& file);
Dataset read_matrix_market(TextFile& file, std::string_view what, double least);

/// From the first line on, which the reader is at.
Model read_liblinear_model(LineReader& lines);

std::string repeat_warning(const TextFile& file, Index line, Index count);

/// The next number on the line, which must be at least `least`.
double bounded_number(Scanner& line, std::string_view what, double least);

}  // namespace aarbcd
