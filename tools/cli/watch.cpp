#include "watch.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <charconv>
#include <cmath>
#include <csignal>
#include <functional>
#include <iostream>
#include <string_view>
#include <tuple>
#include <utility>

#include "support/text.hpp"

namespace aarbcd::cli {
namespace {

constexpr double kSecondsBetweenLines = 0.1;
constexpr double kSecondsBetweenLogLines = 5;
constexpr std::string_view kEraseLine = "\r\033[K";

// `timeout` and other wrappers pass one signal on twice, at once.
constexpr Index kEchoNanoseconds = 30'000'000;

std::atomic<bool> interrupted = false;
std::atomic<Index> interrupted_at = 0;

void on_signal(int signal) {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  const Index now = time.tv_sec * 1'000'000'000 + time.tv_nsec;
  Index first = 0;
  interrupted = true;
  if (interrupted_at.compare_exchange_strong(first, now) || now - first < kEchoNanoseconds) return;
  std::ignore = std::signal(signal, SIG_DFL);
  std::ignore = std::raise(signal);
}

// A signal that the parent ignores, as a shell does for a job in the background, stays ignored.
void catch_signals() {
  for (const int signal : {SIGINT, SIGTERM}) {
    struct sigaction action {};
    if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler == SIG_IGN) continue;
    action.sa_handler = on_signal;
    action.sa_flags = SA_RESTART;
    sigaction(signal, &action, nullptr);
  }
}

}  // namespace

Watch::Watch(bool quiet, bool tracing)
    : is_quiet_(quiet), on_terminal_(!quiet && isatty(STDERR_FILENO) != 0), tracing_(tracing) {}

Watch::~Watch() {
  erase_line();
}

void Watch::erase_line() {
  if (std::exchange(shown_at_, 0) > 0) std::cerr << kEraseLine;
}

void Watch::record(const Progress& progress) {
  if (!tracing_) return;
  trace_ +=
      concat(progress.epochs, ",", progress.iterations, ",", progress.seconds, ",",
             progress.objective, ",", std::isnan(progress.gap) ? "" : concat(progress.gap), "\n");
}

std::function<bool()> Watch::catch_interruptions() {
  catch_signals();
  return [] { return !interrupted; };
}

void Watch::attach(Options& options) {
  options.keep_going = catch_interruptions();
  options.progress = [this](const Progress& progress) {
    record(progress);
    show(progress);
    return !interrupted;
  };
}

FitCounter Watch::counter() {
  return [this](Index done, Index total) {
    fits_ = concat(done, " of ", total, " fits done  ");
    if (is_quiet_ || on_terminal_ || seconds_ < logged_at_ + kSecondsBetweenLogLines) return;
    logged_at_ = seconds_;
    std::cerr << concat(fits_, rounded(seconds_, 3), " s\n");
  };
}

void Watch::show(const Progress& progress) {
  seconds_ = progress.seconds;
  if (on_terminal_ && (shown_at_ == 0 || progress.seconds > shown_at_ + kSecondsBetweenLines)) {
    shown_at_ = progress.seconds;
    std::cerr << concat(kEraseLine, fits_, "epoch ", progress.epochs, "  ",
                        rounded(progress.seconds, 3), " s  objective ",
                        rounded(progress.objective, 10),
                        std::isnan(progress.gap) ? "" : "  gap " + rounded(progress.gap, 2));
  }
}

}  // namespace aarbcd::cli
