#include <aarbcd/mpi.hpp>
#include <iostream>

int main(int argc, char** argv) {
  int granted = 0;
  int rank = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &granted);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  // Each rank gets its own rows of the files. Any MatrixView of your own would do as well.
  const aarbcd::Dataset own = aarbcd::mpi::read_data(MPI_COMM_WORLD, {argv + 1, argv + argc});
  const aarbcd::mpi::Result result = aarbcd::mpi::fit(MPI_COMM_WORLD, own.view(), own.labels);
  if (rank == 0) std::cout << result.objective << " after " << result.rounds << " rounds\n";

  MPI_Finalize();
  return result.status == aarbcd::Status::converged ? 0 : 1;
}
