#include <cholmod.h>

#include <new>

#include "exact/cholesky.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

using Long = SuiteSparse_long;

// OpenBLAS retries for ever when it cannot map its work buffer. Where address space is that
// short, CHOLMOD's simplicial code, which uses no BLAS, does the work.
constexpr std::size_t kBlasWorkspace = std::size_t{320} << 20U;

/// Columns of L with one pattern, stored densely: a supernode, or one simplicial column.
struct Panel {
  Index first;
  Index width;
  Index height;
  const Long* rows;
  const double* values;
};

Panel panel_of(const cholmod_factor& factor, Index k) {
  const auto at = [](const void* array, Index i) { return static_cast<const Long*>(array)[i]; };
  const auto* values = static_cast<const double*>(factor.x);
  if (factor.is_super == 0) {
    return {k, 1, at(factor.nz, k), static_cast<const Long*>(factor.i) + at(factor.p, k),
            values + at(factor.p, k)};
  }
  return {at(factor.super, k), at(factor.super, k + 1) - at(factor.super, k),
          at(factor.pi, k + 1) - at(factor.pi, k),
          static_cast<const Long*>(factor.s) + at(factor.pi, k), values + at(factor.px, k)};
}

void solve_forward(const Panel& panel, double* x, double* work) {
  if (panel.width == 1) {
    const double solved = x[panel.first] /= panel.values[0];
    for (Index i = 1; i < panel.height; ++i) x[panel.rows[i]] -= panel.values[i] * solved;
    return;
  }
  for (Index i = 0; i < panel.height; ++i) work[i] = x[panel.rows[i]];
  for (Index j = 0; j < panel.width; ++j) {
    const double* column = panel.values + j * panel.height;
    work[j] /= column[j];
    add_scaled(panel.height - j - 1, -work[j], column + j + 1, work + j + 1);
  }
  for (Index i = 0; i < panel.height; ++i) x[panel.rows[i]] = work[i];
}

void solve_backward(const Panel& panel, double* x, double* work) {
  for (Index i = 0; i < panel.height; ++i) work[i] = x[panel.rows[i]];
  for (Index j = panel.width - 1; j >= 0; --j) {
    const double* column = panel.values + j * panel.height;
    work[j] = (work[j] - dot(panel.height - j - 1, column + j + 1, work + j + 1)) / column[j];
    x[panel.first + j] = work[j];
  }
}

struct Handles {
  cholmod_common common{};
  cholmod_factor* factor = nullptr;
  std::vector<Long> offsets;
  Buffer<Long> indices;
  double entries = 0;
  double flops = 0;

  Handles() {
    cholmod_l_start(&common);
    common.print = 0;
    common.final_ll = 1;  // LDL' would pass negative pivots
    common.nmethods = 1;  // never METIS, which ends the process when memory runs out
  }
  Handles(const Handles&) = delete;
  Handles& operator=(const Handles&) = delete;
  ~Handles() {
    cholmod_l_free_factor(&factor, &common);
    cholmod_l_finish(&common);
  }

  cholmod_sparse matrix(const CscMatrix& upper) {
    cholmod_sparse sparse{};
    sparse.nrow = sparse.ncol = upper.columns();
    sparse.nzmax = upper.nonzeros();
    sparse.p = offsets.data();
    sparse.i = indices.data();
    sparse.x = const_cast<double*>(upper.values.data());  // CHOLMOD only reads it
    sparse.stype = 1;
    sparse.itype = CHOLMOD_LONG;
    sparse.xtype = CHOLMOD_REAL;
    sparse.dtype = CHOLMOD_DOUBLE;
    sparse.packed = 1;
    return sparse;
  }

  void analyse(const CscMatrix& upper) {
    cholmod_l_free_factor(&factor, &common);
    cholmod_sparse sparse = matrix(upper);
    factor = cholmod_l_analyze(&sparse, &common);
    check();
    entries = factor->is_super != 0 ? static_cast<double>(factor->xsize) : common.lnz;
    flops = common.fl;
  }

  void check() const {
    if (common.status == CHOLMOD_OUT_OF_MEMORY || common.status == CHOLMOD_TOO_LARGE) {
      throw std::bad_alloc();
    }
    if (common.status < CHOLMOD_OK) throw Error(concat("CHOLMOD failed: status ", common.status));
  }
};

class SparseCholesky final : public Cholesky {
 public:
  SparseCholesky(const CscMatrix& upper, Vectors vectors);

  [[nodiscard]] double entries() const override { return handles_.entries; }
  [[nodiscard]] double flops() const override { return handles_.flops; }
  bool factorise(const CscMatrix& upper) override;
  void solve(Span x) override;

 private:
  Handles handles_;
  Vectors vectors_;
  Buffer<double> permuted_;
  Buffer<double> panel_rows_;
};

SparseCholesky::SparseCholesky(const CscMatrix& upper, Vectors vectors)
    : vectors_(vectors), permuted_(upper.columns()), panel_rows_(upper.columns()) {
  handles_.offsets.assign(upper.offsets.begin(), upper.offsets.end());
  handles_.indices.assign(upper.indices.begin(), upper.indices.end());
  const Index size = upper.columns();
  const bool nearly_full = 10 * upper.nonzeros() >= 4 * size * (size + 1);
  handles_.common.method[0].ordering = nearly_full ? CHOLMOD_NATURAL : CHOLMOD_AMD;
  handles_.analyse(upper);
}

bool SparseCholesky::factorise(const CscMatrix& upper) {
  const auto bytes = static_cast<std::size_t>(16 * entries()) + 16 * upper.nonzeros();
  if (handles_.factor->is_super != 0 && !has_address_space(bytes + kBlasWorkspace)) {
    handles_.common.supernodal = CHOLMOD_SIMPLICIAL;
    handles_.analyse(upper);
  }
  const SingleThreaded guard;  // CHOLMOD 5 asks for four threads whatever the machine has
  cholmod_sparse sparse = handles_.matrix(upper);
  cholmod_l_factorize(&sparse, handles_.factor, &handles_.common);
  handles_.check();
  return handles_.factor->minor == handles_.factor->n;
}

// CHOLMOD's own solve allocates on each call, so this one walks the factor's arrays.
void SparseCholesky::solve(Span x) {
  const cholmod_factor& factor = *handles_.factor;
  const auto* order = static_cast<const Long*>(factor.Perm);
  const auto panels = static_cast<Index>(factor.is_super != 0 ? factor.nsuper : factor.n);
  vectorised(vectors_, [&] {
    for (std::size_t i = 0; i < x.size(); ++i) permuted_[i] = x[order[i]];
    for (Index k = 0; k < panels; ++k) {
      solve_forward(panel_of(factor, k), permuted_.data(), panel_rows_.data());
    }
    for (Index k = panels - 1; k >= 0; --k) {
      solve_backward(panel_of(factor, k), permuted_.data(), panel_rows_.data());
    }
    for (std::size_t i = 0; i < x.size(); ++i) x[order[i]] = permuted_[i];
  });
}

}  // namespace

std::unique_ptr<Cholesky> make_sparse_cholesky(const CscMatrix& upper, Vectors vectors) {
  return std::make_unique<SparseCholesky>(upper, vectors);
}

}  // namespace aarbcd
