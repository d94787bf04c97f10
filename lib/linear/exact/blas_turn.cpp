#include "linear/exact/blas_turn.hpp"

#include <dlfcn.h>

namespace aarbcd {
namespace {

// What openblas_get_parallel answers.
constexpr int kOwnThreadsBuild = 1;
constexpr int kOpenMpBuild = 2;

/// Null unless the BLAS that the system has chosen is OpenBLAS.
template <class Function>
Function* openblas(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

void set_blas_threads(int threads) {
  openblas<void(int)>("openblas_set_num_threads")(threads);
}

}  // namespace

BlasTurn::BlasTurn() {
  static auto* const kBuild = openblas<int()>("openblas_get_parallel");
  static std::mutex turns;  // it guards the BLAS's state, which is the process's
  if (kBuild == nullptr || kBuild() == kOpenMpBuild) return;
  turn_ = std::unique_lock(turns);
  if (kBuild() == kOwnThreadsBuild) own_threads_ = openblas<int()>("openblas_get_num_threads")();
  if (own_threads_ > 1) set_blas_threads(1);
}

BlasTurn::~BlasTurn() {
  if (own_threads_ > 1) set_blas_threads(own_threads_);
}

}  // namespace aarbcd
