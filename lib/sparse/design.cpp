#include "sparse/design.hpp"

#include "sparse/kernels.hpp"

namespace aarbcd {
namespace {

template <class Row>
void add_column(const Column<Row>& column, Index rows, bool ones, double factor, double* out) {
  if (column.size == rows) {
    add_scaled(rows, factor, column.values, out);
  } else if (ones) {
    scatter_column(column.rows, Ones{}, column.size, factor, out);
  } else {
    scatter_column(column.rows, column.values, column.size, factor, out);
  }
}

template <class Row>
double dot_column(const Column<Row>& column, Index rows, bool ones, const double* r) {
  if (column.size == rows) return dot(rows, column.values, r);
  const auto load = [r](Row row) { return r[row]; };
  return ones ? gather_column(column.rows, Ones{}, column.size, load)
              : gather_column(column.rows, column.values, column.size, load);
}

}  // namespace

void Design::multiply(ConstSpan w, Span out) const {
  const Index m = rows();
  const int others = team_.size() - 1;
  partial_rows_.resize(others * m);
  team_.run([&](int part) {
    double* sums = part == 0 ? out.data() : partial_rows_.data() + (part - 1) * m;
    std::fill_n(sums, m, 0.0);
    with_columns([&](auto column) {
      vectorised(team_.wide(), [&] {
        const Index end = std::min(column_splits_[part + 1], features());
        for (Index j = column_splits_[part]; j < end; ++j) {
          if (w[j] != 0) add_column(column(j), m, kind_ == ValueKind::ones, w[j], sums);
        }
      });
    });
  });
  const double intercept = intercept_ ? w[features()] : 0;
  team_.for_shares(m, [&](Range range) {
    double* sums = out.data() + range.begin;
    for (int part = 0; part < others; ++part) {
      add_scaled(range.size(), 1, partial_rows_.data() + part * m + range.begin, sums);
    }
    for (Index i = 0; i < range.size(); ++i) sums[i] += intercept;
  });
}

// Each thread takes a share of the rows, so that no second vector of sums is needed.
void Design::add_product_exactly(ConstSpan w, std::span<CompensatedSum> sums) const {
  with_given_columns([&](auto column) {
    team_.for_shares(rows(), [&](Range own) {
      for (Index j = 0; j < variables(); ++j) {
        if (w[j] == 0) continue;
        const auto source = column(j);
        for (Index k = source.seek(own.begin), end = source.seek(own.end); k < end; ++k) {
          sums[source.rows[k]].add_product(source.values[k], w[j]);
        }
      }
    });
  });
}

void Design::correlate(ConstSpan r, Span out) const {
  sum_columns(out,
              [&, m = rows(), ones = kind_ == ValueKind::ones](Index /*j*/, const auto& column) {
                return dot_column(column, m, ones, r.data());
              });
}

}  // namespace aarbcd
