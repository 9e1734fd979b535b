#include "scenarios/program/scenario/scenario.h"

#include <algorithm>

#include "core/base/fail.h"

namespace surestep {
namespace {

// Sweeps and searches are checked against throwaway options, so that a typo fails before any work.
void check_values(const std::string& key, const Names& values) {
  Scenario scenario;
  LoopOptions controller;
  const OptionTable table = declare_options(scenario, controller);
  if (key.starts_with(kMethodPrefix)) check_named_key(key);
  if (as_controller_key(key) == "controller.method" || key == "methods")
    fail("{} cannot be swept or tuned; list the methods in `methods`", key);
  if (values.empty()) fail("sweep.{} has no values", excerpt(key));
  for (const std::string& value : values) apply_settings(table, {{as_controller_key(key), value}});
}

// The points of a sweep or a search must all run one scheme.
bool asks_for_paper(const std::string& key, const Names& values) {
  if (key.starts_with(kMethodPrefix)) return false;
  return std::ranges::any_of(values, [&](const std::string& value) {
    Scenario scenario;
    LoopOptions controller;
    apply_settings(declare_options(scenario, controller), {{key, value}});
    return key != "controller.scheme" && (with_faults_known(controller).scheme == Scheme::kPaper ||
                                          !paper_keys(controller).empty());
  });
}

Interval parse_range(const std::string& key, const std::string& text) {
  Interval range;
  apply_settings({{std::string(kRangePrefix) + key, field(range, kAnyNumber), "", ""}},
                 {{std::string(kRangePrefix) + key, text}});
  if (key.starts_with(kMethodPrefix))
    fail("tune searches each method on its own, so give the range as tune.ranges.{}",
         excerpt(as_controller_key(key)));
  if (range.width() == 0) fail("tune.ranges.{} needs a lower and a higher end", excerpt(key));
  check_values(key, {exact_text(range.low), exact_text(range.high)});
  return range;
}

}  // namespace

std::vector<Method> parse_methods(const Names& names, const char* key) {
  std::vector<Method> methods;
  for (const Contender& found : find_methods(names, {}, key)) methods.push_back(found.method);
  return methods;
}

bool PlantOptions::varies() const {
  PlantOptions nominal;
  nominal.after_fit = after_fit;
  nominal.effects = effects;
  return *this != nominal;
}

Scenario::Scenario(Settings settings) : given(std::move(settings)) {
  LoopOptions checked;
  const OptionTable table = declare_options(*this, checked);
  bool varies_paper_key = false;
  for (const auto& [key, value] : given) {
    if (key.starts_with(kSweepPrefix)) {
      sweep.push_back({key.substr(kSweepPrefix.size()), split(value, ",")});
      check_values(sweep.back().key, sweep.back().values);
      varies_paper_key |= asks_for_paper(sweep.back().key, sweep.back().values);
    } else if (key.starts_with(kRangePrefix)) {
      const std::string tuned = key.substr(kRangePrefix.size());
      tune_ranges[tuned] = parse_range(tuned, value);
      varies_paper_key |= asks_for_paper(tuned, {exact_text(tune_ranges[tuned].high)});
    } else if (!key.starts_with(kMethodPrefix)) {
      apply_settings(table, {{key, value}});
      if (key.starts_with(kControllerPrefix))
        controller[key.substr(kControllerPrefix.size())] = trim(value);
    }
  }
  if (varies_paper_key && checked.scheme == Scheme::kAuto) controller["scheme"] = "paper";
  if (stream.rate) controller["streamed"] = "true";
  if (load.exists() != (load.pick_at || load.drop_at))
    fail("a load needs load.mass or load.share, and load.pick_at or load.drop_at");
  if (load.declared && !load.pick_at)
    fail(
        "load.declared needs load.pick_at, since the fit knows a load that is there from the "
        "start");
  if (load.pick_at && load.drop_at && load.drop_at->low <= load.pick_at->high)
    fail("load.drop_at must come after load.pick_at");
  if (controller.erase("method") > 0) {
    if (given.contains("methods"))
      fail("controller.method has no effect beside methods; set methods instead");
    methods = {name_of(checked.method)};
  }
  named = named_methods(given);
  for (const Contender& own : named) {
    if (!given.contains("methods") && std::ranges::count(methods, own.name) == 0)
      methods.push_back(own.name);
  }
  if (model.empty()) fail("the scenario needs a model, such as model = \"robot.xml\"");
  if (methods.empty()) fail("methods must name at least one of {}", join(method_names()));
  const std::vector<Contender> listed = method_list();
  for (const SweepAxis& axis : sweep) {
    const std::string name = NamedKey(axis.key).name;
    if (!name.empty() && std::ranges::count(listed, name, &Contender::name) == 0)
      fail("sweep.{} is about \"{}\", which methods does not list", axis.key, name);
  }
  for (const Contender& method : find_methods(require.methods, named, "require.methods")) {
    if (std::find(listed.begin(), listed.end(), method) == listed.end())
      fail("require.methods names \"{}\", which methods does not list", name_of(method));
  }
  if (settle && duration && *settle > *duration)
    fail("settle = {:g} is not valid: it must be at most duration = {:g}", *settle, *duration);
  if (!plant.payload_position.empty() && plant.payload_position.size() != 3)
    fail("plant.payload_position must be three numbers, x y z");
  if (dataset_count() > 10000)
    fail(
        "a plant that varies before the fit needs a fit per trial, and {} are past the limit of "
        "10000; set datasets",
        dataset_count());
}

Scenario Scenario::with(const Settings& overrides) const {
  Settings merged = overrides;
  merged.insert(given.begin(), given.end());
  if (overrides.contains("methods")) {
    for (const char* key : {"controller.method", "require.methods"}) merged.erase(key);
  }
  return Scenario(merged);
}

std::vector<Contender> Scenario::method_list() const {
  return find_methods(methods, named, "methods");
}

bool Scenario::has_own_keys() const {
  return std::ranges::any_of(named, [](const Contender& own) { return !own.controller.empty(); }) ||
         std::ranges::any_of(
             sweep, [](const SweepAxis& axis) { return axis.key.starts_with(kMethodPrefix); });
}

bool Scenario::must_meet_requirements(const Contender& method) const {
  const std::vector<Contender> held = find_methods(
      require.methods.empty() ? Names{methods.front()} : require.methods, named, "require.methods");
  return std::find(held.begin(), held.end(), method) != held.end();
}

size_t Scenario::dataset_count() const {
  return std::min(trials, datasets.value_or(draws_plants() ? trials : 10));
}

bool Scenario::key_affects_fit(const std::string& key) const {
  Scenario scenario;
  LoopOptions options;
  return find_option(declare_options(scenario, options), as_controller_key(key)).affects_fit ||
         (key.starts_with("plant.") && !plant.after_fit) ||
         (key.starts_with("load.") && !load.pick_at);
}

std::string settings_text(const Settings& overrides) {
  Names parts;
  for (const auto& [key, value] : overrides) parts.push_back(fmt::format("{} = {}", key, value));
  return parts.empty() ? "the scenario as it is" : join(parts);
}

Settings with_prefix(std::string_view prefix, const Settings& settings) {
  Settings result;
  for (const auto& [key, value] : settings) result[std::string(prefix) + key] = value;
  return result;
}

}  // namespace surestep
