// The products X w and X' r. Stored by rows, the first is a dot product with each row, and the
// second a linear combination of rows. Stored by columns, it is the other way round.
#include <algorithm>
#include <span>
#include <type_traits>
#include <vector>

#include "matrix/design.hpp"
#include "matrix/kernels.hpp"

namespace aarbcd {
namespace {

/// How the entries of a line may be read.
struct Reading {
  Index dense_size;  ///< a line of this size has its indices in order, and needs none
  bool ones;
  bool fetches;  ///< the vector is far larger than the cache, so its entries are asked for ahead
};

Reading reading_of(const CompressedMatrix& lines, ValueKind kind) {
  constexpr Index kCachesToFetch = 4;
  return {lines.are_rows() && !lines.is_dense() ? -1 : lines.length(),
          kind == ValueKind::ones && !lines.is_dense(),
          lines.length() * static_cast<Index>(sizeof(double)) > kCachesToFetch * cache_bytes()};
}

template <class Position, class Value>
void add_line(const CompressedVector<Position>& line, const Value* values, Reading reading,
              double factor, double* out) {
  if (line.size == reading.dense_size) {
    add_scaled(line.size, factor, values, out);
  } else if (reading.fetches) {
    for (Index k = 0; k < line.size; ++k) {
      __builtin_prefetch(out + line.later[k]);
      out[line.indices[k]] += factor * values[k];
    }
  } else if (reading.ones) {
    scatter_column(line.indices, Ones{}, line.size, factor, out);
  } else {
    scatter_column(line.indices, values, line.size, factor, out);
  }
}

template <class Position, class Value>
double dot_line(const CompressedVector<Position>& line, const Value* values, Reading reading,
                const double* x) {
  if (line.size == reading.dense_size) return dot<kBytesAhead>(line.size, values, x);
  if (reading.fetches) {
    return sum_terms(line.size, [&](Index k) {
      __builtin_prefetch(x + line.later[k]);
      return values[k] * x[line.indices[k]];
    });
  }
  return reading.ones ? gather_column(line.indices, Ones{}, line.size, ArrayAt{x})
                      : gather_column(line.indices, values, line.size, ArrayAt{x});
}

/// Calls visit(line), where line(k) has the basis's values.
template <class Visit>
void with_lines(const CompressedMatrix& lines, const Buffer<const double*>& replaced,
                const Visit& visit) {
  lines.with([&, values = replaced.empty() ? nullptr : replaced.data()](auto given) {
    visit([=](Index k) {
      auto line = given(k);
      if (values != nullptr && values[k] != nullptr) line.values = values[k];
      return line;
    });
  });
}

}  // namespace

// The end of each row or column costs a mispredicted branch. Where both CSR and CSC are at hand,
// the one with fewer of them is faster.
const CompressedMatrix& Design::longest_lines() const {
  return copy_ && !given_.is_dense() && features() < rows() ? *copy_ : compressed();
}

void Design::dot_lines(const CompressedMatrix& lines, const double* x, double* out) const {
  const Reading reading = reading_of(lines, kind_);
  with_lines(lines, replaced_, [&](auto line) {
    row_sums().per_column(lines.splits(team_.size()), Span(out, lines.count()), [=](Index k) {
      const auto source = line(k);
      return source.values.with(
          [&](const auto* values) { return dot_line(source, values, reading, x); });
    });
  });
}

void Design::add_lines(const CompressedMatrix& lines, const double* factors, double* out) const {
  const Reading reading = reading_of(lines, kind_);
  const Index size = lines.length();
  const std::vector<Index> splits = lines.splits(team_.size());
  const int others = team_.size() - 1;
  partial_sums_.resize(others * size);
  with_lines(lines, replaced_, [&](auto line) {
    team_.run([&](int part) {
      double* sums = part == 0 ? out : partial_sums_.data() + (part - 1) * size;
      std::fill_n(sums, size, 0.0);
      vectorised(team_.vectors(), [&] {
        for (Index k = splits[part]; k < splits[part + 1]; ++k) {
          if (factors[k] == 0) continue;
          const auto source = line(k);
          source.values.with(
              [&](const auto* values) { add_line(source, values, reading, factors[k], sums); });
        }
      });
    });
  });
  team_.for_shares(size, [&](Range local) {
    for (int part = 0; part < others; ++part) {
      add_scaled(local.size(), 1, partial_sums_.data() + part * size + local.begin,
                 out + local.begin);
    }
  });
}

void Design::multiply(ConstSpan w, Span out) const {
  const double intercept = intercept_ ? w[features()] : 0;
  if (is_zero(w.first(features()))) {
    team_.for_each(rows(), [&](Index i) { out[i] = intercept; });
    return;
  }
  const CompressedMatrix& lines = longest_lines();
  lines.are_rows() ? dot_lines(lines, w.data(), out.data())
                   : add_lines(lines, w.data(), out.data());
  if (intercept_) team_.for_each(rows(), [&](Index i) { out[i] += intercept; });
}

void Design::correlate(ConstSpan r, Span out) const {
  const CompressedMatrix& lines = longest_lines();
  lines.are_rows() ? add_lines(lines, r.data(), out.data())
                   : dot_lines(lines, r.data(), out.data());
  if (intercept_) out[features()] = team_.sum(rows(), ArrayAt{r.data()});
  row_sums().finish(out.first(variables()));
}

// Each thread takes a share of the rows, so that no second vector of sums is needed.
void Design::add_product_exactly(ConstSpan w, std::span<CompensatedSum> sums) const {
  team_.for_shares(rows(), [&](Range local) {
    given_.with([&](auto line) {
      const Range lines = given_.are_rows() ? local : Range{0, features()};
      for (Index j = lines.begin; j < lines.end; ++j) {
        const auto [indices, values, size, later] = line(j);
        if (given_.are_rows()) {
          for (Index k = 0; k < size; ++k) sums[j].add_product(values[k], w[indices[k]]);
        } else if (w[j] != 0) {
          const Column<std::decay_t<decltype(*indices)>> column{indices, values, size};
          for (Index k = column.seek(local.begin), end = column.seek(local.end); k < end; ++k)
            sums[indices[k]].add_product(values[k], w[j]);
        }
      }
    });
    for (Index i = local.begin; i < local.end && intercept_; ++i) sums[i].add(w.back());
  });
}

}  // namespace aarbcd
