#include "mpi/mpi_ranks.hpp"

#include <memory>
#include <numeric>
#include <span>
#include <stdexcept>
#include <vector>

#include "support/text.hpp"

namespace aarbcd {
namespace {

/// Only a communicator whose errors return gets here. The other ranks may not know, so it is no
/// Error.
void check(int code) {
  if (code != MPI_SUCCESS) throw std::runtime_error(concat("MPI has failed with the code ", code));
}

int ask(int (*question)(MPI_Comm, int*), MPI_Comm communicator) {
  int answer = 0;
  check(question(communicator, &answer));
  return answer;
}

std::vector<int> firsts_of(Transport::Pieces pieces) {
  std::vector<int> firsts(pieces.sizes.size());
  std::partial_sum(pieces.sizes.begin(), pieces.sizes.end() - 1, firsts.begin() + 1);
  return firsts;
}

class MpiTransport final : public Transport {
 public:
  MpiTransport(MPI_Comm communicator, Index most_bytes)
      : Transport(ask(MPI_Comm_rank, communicator), ask(MPI_Comm_size, communicator), most_bytes),
        communicator_(communicator) {}

  void all_reduce(Span values, Operation operation) const override {
    check(MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                        operation == Operation::sum ? MPI_SUM : MPI_MAX, communicator_));
  }

  void all_sum(std::span<float> values) const override {
    check(MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_FLOAT,
                        MPI_SUM, communicator_));
  }

  // An operation gets no argument of ours. It is not commutative, so that every rank adds in one
  // order.
  void all_merge(std::span<std::byte> items, std::size_t item_size, Merger merger) const override {
    static thread_local Merger current = nullptr;
    current = merger;
    MPI_Datatype type = MPI_DATATYPE_NULL;
    MPI_Op operation = MPI_OP_NULL;
    check(MPI_Type_contiguous(static_cast<int>(item_size), MPI_BYTE, &type));
    check(MPI_Type_commit(&type));
    // NOLINTNEXTLINE(readability-non-const-parameter): the signature is MPI's
    const auto apply = [](void* from, void* to, int* count, MPI_Datatype* /*type*/) {
      current(from, to, *count);
    };
    check(MPI_Op_create(apply, 0, &operation));
    const int code =
        MPI_Allreduce(MPI_IN_PLACE, items.data(), static_cast<int>(items.size() / item_size), type,
                      operation, communicator_);
    MPI_Op_free(&operation);
    MPI_Type_free(&type);
    check(code);
  }

  void all_gather(std::span<const char> local, Pieces all) const override {
    check(MPI_Allgatherv(local.data(), static_cast<int>(local.size()), MPI_BYTE, all.bytes,
                         all.sizes.data(), firsts_of(all).data(), MPI_BYTE, communicator_));
  }

  void all_to_all(Pieces outgoing, Pieces incoming) const override {
    check(MPI_Alltoallv(outgoing.bytes, outgoing.sizes.data(), firsts_of(outgoing).data(), MPI_BYTE,
                        incoming.bytes, incoming.sizes.data(), firsts_of(incoming).data(), MPI_BYTE,
                        communicator_));
  }

 private:
  MPI_Comm communicator_;
};

// Only the caller's thread calls MPI, but the fit has others.
void require_thread_level() {
  int level = 0;
  int is_main = 0;
  check(MPI_Query_thread(&level));
  check(MPI_Is_thread_main(&is_main));
  if (level < MPI_THREAD_FUNNELED)
    throw Error(
        "MPI has granted only MPI_THREAD_SINGLE; it must be started by MPI_Init_thread, and grant "
        "MPI_THREAD_FUNNELED or more");
  if (level == MPI_THREAD_FUNNELED && is_main == 0)
    throw Error("under MPI_THREAD_FUNNELED only the thread that has initialised MPI may call it");
}

}  // namespace

Ranks ranks_of(MPI_Comm communicator, Index chunk_bytes) {
  int has_begun = 0;
  int has_ended = 0;
  MPI_Initialized(&has_begun);
  MPI_Finalized(&has_ended);
  if (has_begun == 0 || has_ended != 0) throw Error("MPI is not initialised");
  require_thread_level();
  return Ranks(std::make_unique<MpiTransport>(communicator, chunk_bytes));
}

}  // namespace aarbcd
