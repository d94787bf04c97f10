#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "aarbcd/fit.hpp"
#include "matrix/panel_matrix.hpp"
#include "model/family.hpp"
#include "model/problem.hpp"
#include "route/hand_over.hpp"

namespace aarbcd {

/// Writes an output's labels on some rows: -1 or +1 for a class. Threads may call it at once.
using LabelReader = std::function<void(Index output, Range rows, double* labels)>;

/// Outputs that share a Problem but for its labels. Under softmax or groups they are one problem
/// together, and otherwise each is its own.
struct PanelProblem : Problem {
  const PanelMatrix* by_rows = nullptr;
  Loss kind = Loss::squared;
  LabelReader read_labels = {};

  [[nodiscard]] bool is_joint() const { return family_of(kind).couples_classes(); }
  /// Whether its outputs are one problem, through the loss or through the penalty.
  [[nodiscard]] bool is_coupled() const { return is_joint() || penalty.has_groups(); }
};

/// Every output's coefficients on the caller's columns, as a Model has them, and what is known of
/// them. Threads may work on different outputs at once.
struct Solutions {
  struct Standing {
    bool is_started = false;  ///< its coefficients are worth going on from
    Report report = {.status = Status::stalled};
    /// Set while no stage has finished it. The cause is empty until one has tried.
    std::optional<HandOver> pending = HandOver{};
  };

  Span coefficients;
  Span intercepts;
  std::vector<Standing> outputs;

  [[nodiscard]] Span of(Index output) const {
    const std::size_t features = coefficients.size() / intercepts.size();
    return coefficients.subspan(output * features, features);
  }
};

/// An output and the lane that it takes.
struct LaneAssignment {
  Index lane;
  Index output;
};

}  // namespace aarbcd
