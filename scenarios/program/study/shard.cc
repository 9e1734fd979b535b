#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "core/base/fail.h"
#include "scenarios/program/study/folder.h"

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

struct Split {
  size_t first, step, count;

  size_t last() const { return first + (count - 1) * step; }
  bool holds(size_t id) const { return id >= first && id <= last() && (id - first) % step == 0; }
};

std::optional<Split> noted_split(const Path& note) {
  if (std::error_code unknown; !std::filesystem::exists(note, unknown)) return std::nullopt;
  std::vector<size_t> numbers;
  for (const std::string& word : split(read_text(note, 1000))) {
    if (const auto number = whole_number(word)) numbers.push_back(*number);
  }
  if (numbers.size() != 3 || numbers[1] == 0 || numbers[2] == 0)
    fail("{} is damaged; remove it", note.string());
  return Split{numbers[0], numbers[1], numbers[2]};
}

// Without a note, the shards' folders give the count, and the array is taken to count from 0 unless
// its ids reach that count.
std::optional<Split> split_of_folders(const Path& out, size_t ranks, size_t highest_id) {
  std::error_code none;
  for (const auto& entry : std::filesystem::directory_iterator(out, none)) {
    const std::string name = entry.path().filename();
    const auto shards = whole_number(name.substr(name.rfind('-') + 1));
    if (name.starts_with("shard-") && shards && *shards >= ranks)
      return Split{highest_id == *shards / ranks ? 1U : 0U, 1, *shards / ranks};
  }
  return std::nullopt;
}

// A resubmission of some tasks looks like a small array of its own, so an earlier split comes
// first.
std::optional<Shard> array_task(const Path& out, size_t ranks) {
  const auto id = variable("SLURM_ARRAY_TASK_ID"), count = variable("SLURM_ARRAY_TASK_COUNT");
  if (!id || !count || *count == 0) return std::nullopt;
  const Split own{variable("SLURM_ARRAY_TASK_MIN").value_or(0),
                  std::max<size_t>(1, variable("SLURM_ARRAY_TASK_STEP").value_or(1)), *count};
  const size_t highest = variable("SLURM_ARRAY_TASK_MAX").value_or(own.last());
  const bool even = own.holds(*id) && highest == own.last();
  const Path note = out / "array.txt";
  std::optional<Split> earlier = out.empty() ? std::nullopt : noted_split(note);
  if (!earlier) earlier = split_of_folders(out, ranks, highest);
  if (earlier && !(even && earlier->count == own.count)) {
    if (!earlier->holds(*id) || !earlier->holds(highest)) {
      fail("{} was split over the array {}-{}, which has no task {}; choose another --out",
           out.string(), earlier->first, earlier->last(), earlier->holds(*id) ? highest : *id);
    }
    return Shard{(*id - earlier->first) / earlier->step, earlier->count};
  }
  if (!even)
    fail(
        "--shard auto needs an evenly spaced job array at first, such as --array=0-9; otherwise "
        "give --shard I/N");
  if (!out.empty() && !earlier)
    write_file(note, fmt::format("first {} step {} count {}\n", own.first, own.step, own.count));
  return Shard{(*id - own.first) / own.step, own.count};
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

Shard parse_shard(const std::string& text, const Path& out) {
  if (text == "auto") {
    const std::optional<Shard> rank = parallel_rank(),
                               task = array_task(out, rank ? rank->count : 1);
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
