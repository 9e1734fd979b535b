#include <cmath>
#include <cstdlib>

#include "core/base/fail.h"
#include "scenarios/study/folder.h"

namespace surestep {
namespace {

std::optional<size_t> whole_number(std::string_view text) {
  const std::optional<double> value = parse_number(trim(text));
  if (!value || *value < 0 || *value > 1e6 || *value != std::floor(*value)) return std::nullopt;
  return static_cast<size_t>(*value);
}

std::optional<size_t> variable(const char* name) {
  const char* text =
      std::getenv(name);  // NOLINT(concurrency-mt-unsafe): read before any thread starts
  return text != nullptr ? whole_number(text) : std::nullopt;
}

std::optional<Shard> array_task() {
  const auto id = variable("SLURM_ARRAY_TASK_ID"), count = variable("SLURM_ARRAY_TASK_COUNT");
  if (!id || !count) return std::nullopt;
  const size_t first = variable("SLURM_ARRAY_TASK_MIN").value_or(0);
  const size_t step = std::max<size_t>(1, variable("SLURM_ARRAY_TASK_STEP").value_or(1));
  const size_t last = first + (*count - 1) * step;
  if (*id < first || *id > last || variable("SLURM_ARRAY_TASK_MAX").value_or(last) != last) {
    fail(
        "--shard auto needs an evenly spaced job array, such as --array=0-9; otherwise give "
        "--shard I/N");
  }
  return Shard{(*id - first) / step, *count};
}

std::optional<Shard> parallel_rank() {
  for (const auto& [rank_name, size_name] :
       {std::pair{"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
        {"PMI_RANK", "PMI_SIZE"},
        {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"}}) {
    const auto rank = variable(rank_name), size = variable(size_name);
    if (rank && size && *rank < *size) return Shard{*rank, *size};
  }
  return std::nullopt;
}

}  // namespace

Shard parse_shard(const std::string& text) {
  if (text == "auto") {
    const std::optional<Shard> task = array_task(), rank = parallel_rank();
    if (!task && !rank)
      fail(
          "--shard auto found no Slurm job array, mpirun or srun in the environment; give --shard "
          "I/N");
    // An array task may itself start several ranks.
    const Shard outer = task.value_or(Shard{}), inner = rank.value_or(Shard{});
    return {outer.index * inner.count + inner.index, outer.count * inner.count};
  }
  const size_t slash = text.find('/');
  const auto index = whole_number(text.substr(0, slash));
  const auto count =
      slash == std::string::npos ? std::nullopt : whole_number(text.substr(slash + 1));
  if (!index || !count || *count == 0 || *index > *count)
    fail("--shard \"{}\" is not valid: it must be I/N, such as 0/4, or auto", excerpt(text));
  return {*index % *count, *count};
}

}  // namespace surestep
