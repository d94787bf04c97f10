#include <cholmod.h>

#include <algorithm>
#include <memory>
#include <new>
#include <vector>

#include "linear/exact/blas_turn.hpp"
#include "linear/exact/cholesky.hpp"
#include "matrix/panel.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

using Long = SuiteSparse_long;

// OpenBLAS retries for ever when it cannot map its work buffer. Where address space is that
// short, CHOLMOD's simplicial code, which uses no BLAS, does the work.
constexpr std::size_t kBlasWorkspace = std::size_t{320} << 20U;

Supernode supernode_of(const cholmod_factor& factor, Index k) {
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

void solve_forward(const Supernode& node, double* x, double* work) {
  if (node.width == 1) {
    const double solved = x[node.first] /= node.values[0];
    for (Index i = 1; i < node.height; ++i) x[node.rows[i]] -= node.values[i] * solved;
    return;
  }
  for (Index i = 0; i < node.height; ++i) work[i] = x[node.rows[i]];
  for (Index j = 0; j < node.width; ++j) {
    const double* column = node.values + j * node.height;
    work[j] /= column[j];
    add_scaled(node.height - j - 1, -work[j], column + j + 1, work + j + 1);
  }
  for (Index i = 0; i < node.height; ++i) x[node.rows[i]] = work[i];
}

void solve_backward(const Supernode& node, double* x, double* work) {
  for (Index i = 0; i < node.height; ++i) work[i] = x[node.rows[i]];
  for (Index j = node.width - 1; j >= 0; --j) {
    const double* column = node.values + j * node.height;
    work[j] = (work[j] - dot(node.height - j - 1, column + j + 1, work + j + 1)) / column[j];
    x[node.first + j] = work[j];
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

class SparseCholesky final : public SparseFactor {
 public:
  SparseCholesky(const CscMatrix& upper, Vectors vectors);

  [[nodiscard]] double entries() const override { return handles_.entries; }
  [[nodiscard]] double flops() const override { return handles_.flops; }
  bool factorise(const CscMatrix& upper) override;
  void solve(Span x) override;
  void solve_lanes(Span x, Index width) const override;
  [[nodiscard]] Index nodes() const override {
    const cholmod_factor& factor = *handles_.factor;
    return static_cast<Index>(factor.is_super != 0 ? factor.nsuper : factor.n);
  }
  [[nodiscard]] Index tallest() const override {
    const auto* counts = static_cast<const Long*>(handles_.factor->ColCount);
    return *std::max_element(counts, counts + handles_.factor->n);
  }
  [[nodiscard]] Supernode node(Index k) const override { return supernode_of(*handles_.factor, k); }
  [[nodiscard]] const Index* order() const override {
    return static_cast<const Long*>(handles_.factor->Perm);
  }

 private:
  Handles handles_;
  Vectors vectors_;
  Buffer<double> permuted_;
  Buffer<double> node_rows_;
};

SparseCholesky::SparseCholesky(const CscMatrix& upper, Vectors vectors)
    : vectors_(vectors), permuted_(upper.columns()), node_rows_(upper.columns()) {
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
  const BlasTurn turn;
  cholmod_sparse sparse = handles_.matrix(upper);
  cholmod_l_factorize(&sparse, handles_.factor, &handles_.common);
  handles_.check();
  return handles_.factor->minor == handles_.factor->n;
}

// CHOLMOD's own solve allocates on each call, so this one walks the factor's arrays.
void SparseCholesky::solve(Span x) {
  const cholmod_factor& factor = *handles_.factor;
  const Index* order = this->order();
  const Index nodes = this->nodes();
  vectorised(vectors_, [&] {
    for (std::size_t i = 0; i < x.size(); ++i) permuted_[i] = x[order[i]];
    for (Index k = 0; k < nodes; ++k) {
      solve_forward(supernode_of(factor, k), permuted_.data(), node_rows_.data());
    }
    for (Index k = nodes - 1; k >= 0; --k) {
      solve_backward(supernode_of(factor, k), permuted_.data(), node_rows_.data());
    }
    for (std::size_t i = 0; i < x.size(); ++i) x[order[i]] = permuted_[i];
  });
}

void SparseCholesky::solve_lanes(Span x, Index width) const {
  const cholmod_factor& factor = *handles_.factor;
  const Index* order = this->order();
  const Index nodes = this->nodes();
  // Gives column j of a supernode: its own lanes, its pivot, and what lies below, negated.
  const auto with_column = [&](const Supernode& node, Index j, const auto& visit) {
    const double* column = node.values + j * node.height + j;
    visit(
        &x[order[node.first + j] * width], column[0], node.height - j - 1,
        [=](Index k) { return -column[k + 1]; },
        [=, rows = node.rows + j + 1](Index k) { return x.data() + order[rows[k]] * width; });
  };
  const auto forward = [&](double* local, double pivot, Index size, auto value, auto item) {
    for_lanes(width, [&](Index l) { local[l] /= pivot; });
    scatter_lanes(size, width, value, item, local);
  };
  const auto backward = [&](double* local, double pivot, Index size, auto value, auto item) {
    gather_lanes<1>(
        size, width, [&](Index /*line*/, Index k) { return value(k); }, item, local);
    for_lanes(width, [&](Index l) { local[l] /= pivot; });
  };
  vectorised(vectors_, [&] {
    for (Index k = 0; k < nodes; ++k) {
      const Supernode node = supernode_of(factor, k);
      for (Index j = 0; j < node.width; ++j) with_column(node, j, forward);
    }
    for (Index k = nodes - 1; k >= 0; --k) {
      const Supernode node = supernode_of(factor, k);
      for (Index j = node.width - 1; j >= 0; --j) with_column(node, j, backward);
    }
  });
}

}  // namespace

std::unique_ptr<SparseFactor> make_sparse_cholesky(const CscMatrix& upper, Vectors vectors) {
  return std::make_unique<SparseCholesky>(upper, vectors);
}

}  // namespace aarbcd
