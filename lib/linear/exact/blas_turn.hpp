#pragma once

#include <mutex>

#include "support/team.hpp"

namespace aarbcd {

/// While it lives, this thread may call CHOLMOD and its BLAS, and they start no threads.
///
/// OpenBLAS comes in three builds. The OpenMP one needs nothing more. The serial one shares its
/// work buffers without a lock, and the one with threads of its own has one count of them for the
/// whole process, so with those two our callers take turns.
class BlasTurn {
 public:
  BlasTurn();
  BlasTurn(const BlasTurn&) = delete;
  BlasTurn& operator=(const BlasTurn&) = delete;
  ~BlasTurn();

 private:
  SingleThreaded guard_;  // CHOLMOD 5 asks for four threads whatever the machine has
  std::unique_lock<std::mutex> turn_;
  int own_threads_ = 1;
};

}  // namespace aarbcd
