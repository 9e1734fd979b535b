#include <algorithm>

#include "core/base/fail.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/scenario/scenario_file.h"

namespace surestep {
namespace {

struct ShardFolder {
  Path path;
  Manifest manifest;
};

std::vector<ShardFolder> find_shards(const std::vector<Path>& folders) {
  std::vector<ShardFolder> shards;
  for (const Path& folder : folders) {
    std::vector<Path> inner;
    std::error_code unreadable;
    for (const auto& entry : std::filesystem::directory_iterator(folder, unreadable)) {
      if (entry.is_directory() && entry.path().filename().string().starts_with("shard-"))
        inner.push_back(entry.path());
    }
    std::sort(inner.begin(), inner.end());
    for (const Path& path : inner.empty() ? std::vector{folder} : inner)
      shards.push_back({path, read_manifest(path)});
  }
  return shards;
}

void check_set(const std::vector<ShardFolder>& shards) {
  const ShardFolder& first = shards.front();
  const size_t count = first.manifest.shard.count;
  if (first.manifest.kind != "run" && first.manifest.kind != "sweep")
    fail("{} holds a {}, which has no shards", first.path.string(), first.manifest.kind);
  std::map<size_t, Path> seen;
  for (const auto& [path, manifest] : shards) {
    const std::string difference = first.manifest.difference(manifest);
    if (!difference.empty())
      fail("{} does not belong with {}: {}", path.string(), first.path.string(), difference);
    if (manifest.shard.count != count)
      fail("{} is one of {} shards, and {} one of {}", path.string(), manifest.shard.count,
           first.path.string(), count);
    const auto [earlier, fresh] = seen.emplace(manifest.shard.index, path);
    if (!fresh)
      fail("{} and {} are both shard {}", earlier->second.string(), path.string(),
           manifest.shard.text());
  }
  Names missing;
  for (size_t index = 0; index < count && missing.size() < 100; ++index) {
    if (!seen.contains(index)) missing.push_back(Shard{index, count}.text());
  }
  if (!missing.empty()) fail("missing shard(s): {}; run them, then merge again", join(missing));
}

void check_finished(const ShardFolder& folder, const Scenario& scenario) {
  const TrialRecords records = read_journal(folder.path / kJournalName);
  const Shard& shard = folder.manifest.shard;
  size_t missing = 0;
  for (const Settings& overrides :
       folder.manifest.kind == "sweep" ? sweep_points(scenario) : std::vector<Settings>(1)) {
    const Scenario point = scenario.with(overrides);
    const std::uint64_t key = point_key(overrides, scenario, folder.manifest.revision);
    for (const Contender& method : point.method_list()) {
      for (size_t trial = shard.index; trial < point.trials; trial += shard.count)
        missing += !records.contains({key, method.name, trial});
    }
  }
  if (missing > 0)
    fail("shard {} in {} lacks {} trial(s); run its command again to finish it", shard.text(),
         folder.path.string(), missing);
}

}  // namespace

int merge_command(const std::vector<Path>& folders, const Settings& overrides,
                  StudyOptions options) {
  const std::vector<ShardFolder> shards = find_shards(folders);
  check_set(shards);
  const ShardFolder& first = shards.front();
  options.revision = first.manifest.revision;
  const Scenario scenario =
      as_of_revision(load_scenario(first.path / kScenarioName, overrides), options.revision);
  for (const ShardFolder& shard : shards) check_finished(shard, scenario);
  const std::string& kind = first.manifest.kind;
  const std::string difference =
      describe_study(scenario, kind, Robot(scenario, scenario.method_list().front()), {},
                     options.revision)
          .difference(first.manifest);
  if (!difference.empty())
    fail("{} no longer matches its scenario and model: {}", first.path.string(), difference);

  if (options.out.empty() && (folders.size() > 1 || folders[0] == first.path))
    fail("merge needs --out, the folder for the whole study");
  if (options.out.empty()) options.out = folders[0];
  for (const ShardFolder& shard : shards) {
    if (std::error_code unknown; std::filesystem::equivalent(shard.path, options.out, unknown))
      fail("--out {} is one of the shards; choose another folder", options.out.string());
  }
  Study study(scenario, kind, options);
  for (const ShardFolder& shard : shards) study.absorb(shard.path);
  return kind == "run" ? run_command(study) : sweep_command(study);
}

}  // namespace surestep
