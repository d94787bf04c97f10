#pragma once

#include <algorithm>

#include "certify/certificate.hpp"
#include "certify/stall_rule.hpp"

namespace aarbcd {

/// Follows the rounds of a run, and says when the costly check is due and when the run has stalled.
class ProgressWatch {
 public:
  /// Records a move that took some epochs, with the quick verdict after it.
  void record(const Point& point, const Move& move, const Verdict& verdict, Index epochs) {
    const bool gained =
        move.is_foreseen ? move.gain > point.least_gain() && ++foreseen_gains_ <= kMostForeseenGains
                         : point.value() < value_ - point.least_gain();
    // An outlying row can make the objective too coarse to show progress, so a Newton decrement
    // that has halved counts too.
    const bool closed_in = move.decrement > 0 && move.decrement < least_decrement_ / 2;
    if (verdict.penalised_terms < stall_.best() / 2) foreseen_gains_ = 0;
    stall_.record(verdict.penalised_terms, gained || closed_in);
    rounds_ += 1 + epochs / kEpochsOfRound;

    converging_fast_ = move.decrement > 0 && move.decrement < decrement_ / kFastFall;
    decrement_ = move.decrement;
    value_ = std::min(value_, point.value());

    least_decrement_ = gained ? decrement_ : std::min(least_decrement_, decrement_);
  }

  /// Whether the last round achieved nothing, and whether several have.
  [[nodiscard]] bool is_idle() const { return stall_.is_idle(); }
  [[nodiscard]] bool is_stalled() const { return stall_.is_stalled(); }
  /// Whether the rounds are far more than Newton's method should need, so that a correction may
  /// help.
  [[nodiscard]] bool is_crawling() const { return rounds_ >= crawls_from_; }
  /// Records whether the certificate's correction gained more than the round's own step. If not,
  /// the next one waits for half as many rounds again.
  void note_correction(bool did_better) {
    if (!did_better && is_crawling()) crawls_from_ = rounds_ + rounds_ / 2;
  }
  /// Whether one more round would still add digits.
  [[nodiscard]] bool is_converging_fast() const { return converging_fast_; }

  /// Whether the last decrement is at most this, and far below that of the last failed check.
  [[nodiscard]] bool is_check_due(double decrement) const {
    return decrement_ <= std::min(decrement, failed_at_ / kFallBetweenChecks);
  }
  void note_failed_check() { failed_at_ = decrement_; }

 private:
  static constexpr double kFastFall = 4;  // a margin on its way out makes the decrement fall by e
  // Rounding the coefficients may undo a predicted decrease every time, so at most this many count
  // as progress.
  static constexpr int kMostForeseenGains = 50;
  static constexpr double kFallBetweenChecks = 100;

  // Newton's method needs fewer rounds than this. One with many epochs counts for several.
  static constexpr Index kUsualRounds = 30;
  static constexpr Index kEpochsOfRound = 20;

  Index rounds_ = 0;
  Index crawls_from_ = kUsualRounds;
  double value_ = kInfinity;

  double decrement_ = kInfinity;
  double least_decrement_ = kInfinity;
  double failed_at_ = kInfinity;
  bool converging_fast_ = false;
  StallRule stall_{{.patience = 4}};  // one idle round may be chance
  int foreseen_gains_ = 0;
};

}  // namespace aarbcd
