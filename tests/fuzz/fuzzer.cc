// One libFuzzer program for every parser; FUZZ_PARSER chooses. Only an InputError may come out.
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "core/base/error.h"
#include "core/base/random.h"
#include "core/control/reference/path_file.h"
#include "core/control/reference/tool_columns.h"
#include "core/control/reference/tool_path.h"
#include "core/control/servo.h"
#include "core/io/csv.h"
#include "core/io/fit_file.h"
#include "core/io/log_columns.h"
#include "core/logs/log_file.h"
#include "core/logs/recording.h"
#include "core/logs/set_point_check.h"
#include "core/simulation/simulated_loop.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/folder.h"
#include "scenarios/program/study/journal.h"

namespace surestep {
namespace {

void require(bool condition) {
  if (!condition) std::abort();
}

NominalModel two_links() {
  NominalModel model{{"a", "b"}, std::vector<Link>(2), {0, 0, -9.81}, {1, 0, 0}};
  for (Link& link : model.links) {
    link.axis = {0, 1, 0};
    link.body = {{1, 0.5, 0, 0, 0.01, 0.3, 0.3, 0, 0, 0}};
  }
  model.links[1].parent = 0;
  model.links[1].offset = {1, 0, 0};
  return model;
}

void run(Servo servo) {
  const Vector x(servo.promise().size(), 0.1), target(x.size(), 0.3);
  for (int step = 0; step < 5; ++step) require(all_finite(servo.step(x, x, target)));
}

// A misspelt key would end the run before any value is read, so it stands for some true key.
std::string known_key(const std::string& word) {
  static const Settings known = [] {
    LoopOptions unset;
    return current_settings(declare_options(unset));
  }();
  if (known.contains(word)) return word;
  return std::next(known.begin(), static_cast<long>(content_hash(word) % known.size()))->first;
}

// Lines of KEY=VALUE, which then have to make a controller whose commands are finite.
void attributes(const std::string& text) {
  Settings settings;
  for (const std::string& line : split(text, "\n"))
    settings[known_key(line.substr(0, line.find('=')))] = line.substr(line.find('=') + 1);
  settings.erase("reference_file");  // it would read any file on the machine
  static const auto nominal = std::make_shared<const NominalModel>(two_links());
  SimulatedLoop controller(
      design_loop(parse_loop_options(settings), {std::vector<Joint>(2), 2, 0.01, nominal}));
  Vector state = controller.new_state();
  const Vector x{0.1, 0.2, 0.3, 0.4}, gains{1, 0, 0, 1, 2, 0, 0, 2}, set_point{0, 1};
  for (int step = 0; step < 5; ++step) {
    require(all_finite(controller.update(state, {x, gains, set_point})));
    controller.commit(state, {x});
  }
}

void csv(const std::string& bytes) {
  const CsvTable table(decode_text(bytes, "f"), "f");
  for (size_t column = 0; column < std::min<size_t>(table.header().size(), 20); ++column) {
    require(all_finite(table.numbers(table.require(table.header()[column]))));
  }
}

void read_log(const std::string& bytes, const NominalModel& model) {
  Names notes;
  const std::vector<Recording> recordings{
      read_recording({decode_text(bytes, "f"), "f"}, model, {}, notes)};
  for (const Stretch& stretch : recordings[0].stretches) {
    for (const Matrix* values : {&stretch.positions, &stretch.velocities, &stretch.forces})
      require(all_finite(values->values()));
  }
  samples_at(recordings, window_places(recordings, 20), model, Mending(model.size()));
  if (model.has_servos()) check_set_point_logs(recordings, model, Mending(model.size()), true);
}

void log(const std::string& bytes) { read_log(bytes, two_links()); }

void goals(const std::string& bytes) {
  NominalModel model = two_links();
  for (Link& link : model.links) link.servo = {200, 10};
  read_log(bytes, model);
}

// The headers that are chosen, or nothing if the choice is refused.
std::optional<Names> chosen_columns(const Names& header, std::optional<TableKind> kind) {
  try {
    const std::string rows =
        csv_line(Vector(header.size(), 1)) + csv_line(Vector(header.size(), 2));
    const CsvTable table(csv_line(header) + rows, "f");
    if (!kind) {
      Task task;
      task.reference_turn = TurnConvention::kRotationVector;
      const ToolColumns tool = find_tool_columns(table, task);
      return Names{join(tool.place), join(tool.turn)};
    }
    const LogColumns columns(table, {"a", "b"}, {}, {}, *kind);
    Names chosen{table.header()[columns.time().column]};
    for (const size_t joint : {0, 1}) {
      for (const Quantity quantity : {kPosition, kVelocity, kForce}) {
        const Channel& channel = columns.channel(joint, quantity);
        chosen.push_back(channel ? table.header()[channel.columns[0].first] : "");
      }
    }
    const Names unused = columns.unused();
    require(std::ranges::find_first_of(chosen, unused) == chosen.end());
    column_list(unused, {"a", "b"});
    return chosen;
  } catch (const InputError&) {
    return std::nullopt;
  }
}

// A header on each line. For no kind of log or path may their order matter.
void columns(const std::string& bytes) {
  std::string text = decode_text(bytes, "f");
  // These would make it a test of the CSV's dialect.
  std::erase_if(text, [](char letter) {
    return std::string_view(",;|\t\"'#").find(letter) != std::string_view::npos;
  });
  std::set<std::string> distinct;
  for (const std::string& line : split(text, "\n")) distinct.insert(lower_case(trim(line)));
  std::erase_if(distinct, [](const std::string& name) {
    return std::ranges::none_of(name, [](char letter) { return letter >= 'a' && letter <= 'z'; });
  });
  if (distinct.size() < 2 || distinct.size() > 100) return;
  const Names header(distinct.begin(), distinct.end()), reversed(header.rbegin(), header.rend());
  for (const std::optional<TableKind> kind : {std::optional(TableKind::kForceLog),
                                              {TableKind::kSetPointLog},
                                              {TableKind::kTrajectory},
                                              {}})
    require(chosen_columns(header, kind) == chosen_columns(reversed, kind));
}

void joint_path(const std::string& bytes) {
  Plant plant{std::vector<Joint>(2), 2, 0.01};
  plant.joints[0].name = "a";
  plant.joints[1].name = "b";
  Names notes;
  const PathColumns path = read_path_columns({decode_text(bytes, "f"), "f"}, {}, plant, notes);
  for (const Vector& values : path.values) require(values.size() >= 2);
}

void tool_path(const std::string& bytes) {
  static const Servo servo(read_nominal("tests/fixtures/format3/tool_nominal.json"), {});
  const ServoDesign& design = servo.design();
  Names notes;
  const JointPath path =
      read_tool_path({decode_text(bytes, "f"), "f"}, design.task, design.plant, notes);
  for (const Spline& spline : path.splines) require(std::isfinite(spline.at(0.3).position));
}

void nominal(const std::string& bytes) {
  NominalFile file = parse_nominal(decode_text(bytes, "f"), "f");
  const std::string written = nominal_text(file);
  require(nominal_text(parse_nominal(written, "f")) == written);
  for (const char* path : {"reference_file", "fit"}) file.settings.erase(path);
  run({file, {}});
}

void fit(const std::string& bytes) {
  Fit parsed = parse_fit(decode_text(bytes, "f"), "f");
  const std::string written = fit_text(parsed);
  require(fit_text(parse_fit(written, "f")) == written);
  if (parsed.residual) return run({parsed, {{"period", "0.002"}}});
  adjust_fit(parsed, {{"beta", "theorem"}});
  for (const FittedModel& model : parsed.models) {
    for (const Method method : {Method::kRobust, Method::kFullBayes}) {
      Bound(model, method)(model.data.inputs.row(0));
      predict(model, method, model.data.inputs);
    }
  }
}

// The three files of a study folder that are not fits.
void study(const std::string& bytes) {
  // With a checksum that matches, or the fuzzer would never get past it.
  const std::string journal =
      journal_text(parse_journal(bytes + std::to_string(content_hash(bytes))));
  require(journal_text(parse_journal(journal)) == journal);
  const std::string text = decode_text(bytes, "f");
  if (text.starts_with('{')) {
    manifest_text(parse_manifest(text, "f"));
  } else {
    toml_text(Scenario(parse_toml(text, "f")).given);
  }
}

}  // namespace
}  // namespace surestep

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  using namespace surestep;
  static const auto parser = std::map<std::string, void (*)(const std::string&)>{
      {"attributes", attributes}, {"csv", csv},         {"log", log},
      {"nominal", nominal},       {"fit", fit},         {"study", study},
      {"goals", goals},           {"columns", columns}, {"joint_path", joint_path},
      {"tool_path", tool_path}}.at(std::getenv("FUZZ_PARSER"));  // NOLINT(concurrency-mt-unsafe)
  try {
    parser({data, size});
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
