#include "matrix/survey.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

// Leaves room to multiply a squared norm by weights and sum it without overflow.
constexpr double kLargestSquaredNorm = 1e280;
// The kind of this many lines' values is found at once, while they are still in cache.
constexpr Index kLinesAtOnce = 64;

/// What one thread has seen.
struct Findings {
  ValueKind kind = ValueKind::ones;
  bool disordered = false;
  bool out_of_range = false;
};

/// What some rows have in one column.
struct Tally {
  double squared_norm;
  Id length;
  Id rows_up_to_last;  // one more than the last row with an entry
};

/// Throws for the first entry that is at fault, if there is one.
void check_each_entry(const CompressedMatrix& lines) {
  const bool by_rows = lines.are_rows();
  lines.with([&](auto line) {
    for (Index j = 0; j < lines.count(); ++j) {
      const auto source = line(j);
      for (Index k = 0; k < source.size; ++k) {
        const Index at = source.indices[k];
        if (at < 0 || at >= lines.length()) {
          throw Error(concat(by_rows ? "row " : "column ", j, by_rows ? ": column" : ": row",
                             " index ", at, " is outside 0 to ", lines.length() - 1));
        }
        if (!std::isfinite(source.values[k])) {
          throw Error(concat("row ", by_rows ? j : at, ", column ", by_rows ? at : j,
                             ": the value is ", source.values[k]));
        }
      }
    }
  });
}

/// Calls visit(part, number, line, findings) for every line, and joins the threads' findings.
template <class Visit>
Findings for_lines(const CompressedMatrix& lines, const Team& team, const Visit& visit) {
  const std::vector<Index> splits = lines.splits(team.size());
  std::vector<Findings> findings(team.size());
  lines.with([&](auto line) {
    team.run([&](int part) {
      findings[part] = vectorised(team.vectors(), [&] {
        const ValueKind stored =
            lines.values().is_single() ? ValueKind::floats : ValueKind::doubles;
        Findings found{.kind = lines.is_dense() ? stored : ValueKind::ones};
        for (Index first = splits[part]; first < splits[part + 1]; first += kLinesAtOnce) {
          const Index end = std::min(first + kLinesAtOnce, splits[part + 1]);
          for (Index j = first; j < end; ++j) visit(part, j, line(j), found);
          found.kind =
              kind_of(line(first).values, line.offsets[end] - line.offsets[first], found.kind);
        }
        return found;
      });
    });
  });
  Findings all;
  for (const Findings& found : findings) {
    all = {std::max(all.kind, found.kind), all.disordered || found.disordered,
           all.out_of_range || found.out_of_range};
  }
  return all;
}

Findings survey_sparse_columns(const CompressedMatrix& lines, const Team& team, Survey& out) {
  return for_lines(lines, team, [&](int /*part*/, Index j, const auto& column, Findings& found) {
    out.squared_norms[j] = column.values.squared_norm(column.size);
    if (column.size == 0) return;
    const auto* rows = column.indices;
    int falls = 0;
    for (Index k = 1; k < column.size; ++k) falls |= rows[k] <= rows[k - 1] ? 1 : 0;
    found.disordered = found.disordered || falls != 0;
    found.out_of_range =
        found.out_of_range || rows[0] < 0 || rows[column.size - 1] >= lines.length();
  });
}

Findings survey_dense_columns(const CompressedMatrix& lines, const Team& team, Survey& out) {
  return for_lines(lines, team, [&](int /*part*/, Index j, const auto& column, Findings& /*all*/) {
    out.squared_norms[j] = column.values.squared_norm(column.size);
    Index length = 0;
    for (Index k = 0; k < column.size; ++k) length += column.values[k] != 0 ? 1 : 0;
    out.column_offsets[j + 1] = length;
  });
}

Findings survey_dense_rows(const CompressedMatrix& lines, const Team& team, Survey& out) {
  const Index columns = lines.length();
  std::vector<Buffer<double>> tallies(team.size());  // the squared norms, and then the lengths
  team.run([&](int part) { tallies[part].assign(2 * columns, 0.0); });
  const Findings found =
      for_lines(lines, team, [&](int part, Index /*row*/, const auto& row, Findings& /*all*/) {
        double* local = tallies[part].data();
        row.values.with([&](const auto* values) {
#pragma omp simd
          for (Index j = 0; j < columns; ++j) {
            const double value = values[j];
            local[j] += value * value;
            local[columns + j] += value != 0 ? 1 : 0;
          }
        });
      });
  for (int part = 1; part < team.size(); ++part)
    add_scaled(2 * columns, 1, tallies[part].data(), tallies[0].data());
  for (Index j = 0; j < columns; ++j) {
    out.squared_norms[j] = tallies[0][j];
    out.column_offsets[j + 1] = static_cast<Index>(tallies[0][columns + j]);
  }
  return found;
}

Findings survey_sparse_rows(const CompressedMatrix& lines, const Team& team, Survey& out) {
  const auto columns = static_cast<std::uint64_t>(lines.length());
  std::vector<Buffer<Tally>> tallies(team.size());
  team.run([&](int part) { tallies[part].assign(columns, Tally{}); });
  const Findings all = for_lines(lines, team, [&](int part, Index i, auto row, Findings& found) {
    Tally* local = tallies[part].data();
    const auto mark = static_cast<Id>(i + 1);
    int repeats = 0;
    for (Index k = 0; k < row.size; ++k) {
      if (static_cast<std::uint64_t>(row.indices[k]) >= columns) {
        found.out_of_range = true;
        return;
      }
      __builtin_prefetch(local + std::min(static_cast<std::uint64_t>(row.later[k]), columns));
      Tally& tally = local[row.indices[k]];
      repeats |= tally.rows_up_to_last == mark ? 1 : 0;
      tally = {tally.squared_norm + row.values[k] * row.values[k], tally.length + 1, mark};
    }
    found.disordered = found.disordered || repeats != 0;
  });
  team.for_shares(lines.length(), [&](Range local) {
    for (Index j = local.begin; j < local.end; ++j) {
      double squared_norm = 0;
      Index length = 0;
      for (const Buffer<Tally>& each : tallies) {
        squared_norm += each[j].squared_norm;
        length += each[j].length;
      }
      out.squared_norms[j] = squared_norm;
      out.column_offsets[j + 1] = length;
    }
  });
  return all;
}

}  // namespace

ValueKind kind_of(ValueArray values, Index size, ValueKind least) {
  const auto any = [&](const auto& holds) {
    Index found = 0;
    for (Index k = 0; k < size; ++k) found |= holds(values[k]) ? 1 : 0;
    return found != 0;
  };
  if (least == ValueKind::ones && !any([](double value) { return value != 1; })) return least;
  if (values.is_single()) return ValueKind::floats;
  const auto is_long = [](double value) { return value != static_cast<float>(value); };
  return least == ValueKind::doubles || any(is_long) ? ValueKind::doubles : ValueKind::floats;
}

Survey survey(const CompressedMatrix& lines, const Team& team, const MemoryBudget& budget) {
  const Index columns = lines.columns();
  const Reservation held(budget,
                         lines.are_rows() ? team.size() * array_bytes(columns, sizeof(Tally)) : 0,
                         "checking the matrix");
  Survey out;
  out.squared_norms.resize(columns + 1);
  Findings found;
  if (lines.are_sparse_columns()) {
    found = survey_sparse_columns(lines, team, out);
  } else {
    out.column_offsets.resize(columns + 1);
    out.column_offsets[0] = 0;
    const auto dense = lines.are_rows() ? survey_dense_rows : survey_dense_columns;
    found = (lines.is_dense() ? dense : survey_sparse_rows)(lines, team, out);
    std::partial_sum(out.column_offsets.begin(), out.column_offsets.end(),
                     out.column_offsets.begin());
  }
  const bool too_large = team.sum(columns, [&](Index j) {
    return out.squared_norms[j] <= kLargestSquaredNorm ? 0.0 : 1.0;
  }) > 0;
  if (too_large || found.out_of_range || found.disordered) check_each_entry(lines);
  if (too_large && !found.disordered) {
    throw Error("a column has a norm over 1e140, too large to square: rescale the data");
  }
  out.kind = found.kind;
  out.needs_sorting = found.disordered;
  return out;
}

}  // namespace aarbcd
