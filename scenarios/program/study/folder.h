#pragma once

#include "core/base/text.h"
#include "core/io/files.h"

namespace surestep {

// Shard `index` of `count` runs the trials whose number leaves that remainder.
struct Shard {
  size_t index = 0, count = 1;

  bool holds(size_t trial) const { return trial % count == index; }
  std::string text() const { return std::to_string(index) + "/" + std::to_string(count); }
  bool operator==(const Shard&) const = default;
};

// "I/N", where N/N is the same as 0/N so that counting may start at 0 or 1; or "auto", from the
// environment of a Slurm job array, mpirun or srun.
// `out` is the folder that an array's shards share, where it notes its split for later
// resubmissions.
Shard parse_shard(const std::string& text, const Path& out = {});

// study.json: what a folder holds.
struct Manifest {
  std::string kind;      // run, sweep, tune, falsify or validate
  std::string settings;  // hashes: of the scenario, and of the model and other files that it reads
  std::string inputs;
  Shard shard;
  std::string surestep_version, mujoco_version;
  // 1 knew a model by a list of its fields, and files by their absolute paths.
  size_t revision = 3;

  // Why results under `other` cannot join these, or "" if they can. Shards are not compared.
  std::string difference(const Manifest& other) const;
};

Manifest parse_manifest(std::string_view text, const std::string& name);
bool has_manifest(const Path& folder);
// Takes out the files of any study, and leaves all others.
void remove_study_in(const Path& folder);
Manifest read_manifest(const Path& folder);
std::string manifest_text(const Manifest& manifest);

inline constexpr const char* kJournalName = "trials.journal";
inline constexpr const char* kScenarioName = "scenario.toml";

// An output folder, locked against other processes. One that holds other results is refused,
// unless `overwrite` is set; then only files that Surestep writes are removed.
class OutputFolder {
 public:
  OutputFolder(Path path, const Manifest& manifest, bool overwrite);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  const Path& path() const { return path_; }

 private:
  void lock();
  void unlock();
  void claim(const Manifest& manifest, bool overwrite) const;

  Path path_;
  int lock_ = -1;
};

}  // namespace surestep
