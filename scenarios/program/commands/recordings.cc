// `fit --log` and `check` under the residual scheme.
#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/io/fit_file.h"
#include "core/logs/log_check.h"
#include "core/logs/log_fit.h"
#include "core/logs/log_loop.h"
#include "core/logs/servo_replay.h"
#include "core/logs/set_point_check.h"
#include "core/logs/set_point_logs.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/report/loop_report.h"
#include "scenarios/program/report/quality_report.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/task/promise_reach.h"

namespace surestep {
namespace {

constexpr size_t kUsualLogWindows = 400, kMostCheckedWindows = 20000;

Mending mending_of(const LogOptions& options, size_t joints) {
  Mending mending(joints);
  if (!options.torque_constants.empty())
    mending.force_scales = per_joint(options.torque_constants, joints, "--torque-constant");
  if (!options.position_signs.empty())
    mending.motion_scales = per_joint(options.position_signs, joints, "--position-sign");
  if (!options.position_offsets.empty())
    mending.position_offsets = per_joint(options.position_offsets, joints, "--position-offset");
  for (size_t j = 0; j < joints; ++j) {
    if (!(std::abs(mending.position_offsets[j]) < 1e6))
      fail("--position-offset takes a finite number for each joint");
    if (std::abs(mending.motion_scales[j]) != 1)
      fail("--position-sign takes 1 or -1 for each joint");
    if (!(std::abs(mending.force_scales[j]) > 1e-9 && std::abs(mending.force_scales[j]) < 1e9))
      fail("--torque-constant takes a number other than 0 for each joint");
  }
  mending.adds_gravity = options.without_gravity;
  mending.lag = options.lag;
  return mending;
}

std::string list_flag(const char* flag, const Vector& values) {
  Names parts;
  for (const double value : values) parts.push_back(fmt::format("{:.5g}", value));
  return fmt::format("{}={}", flag, extent(values).width() == 0 ? parts[0] : join(parts, ","));
}

std::string mending_flags(const LogOptions& options, const NominalModel& model,
                          const Mending& given, const Mending& mended) {
  Names flags, order = options.format.order.empty() ? model.names : options.format.order;
  const Names before = order;
  Vector signs;
  for (size_t j = 0; j < model.size(); ++j) {
    signs.push_back(std::copysign(1.0, mended.motion_scales[j]));
    order[std::ranges::find(before, model.names[mended.order[j]]) - before.begin()] =
        model.names[j];
  }
  if (signs != mended.motion_scales) flags.emplace_back("--angle-unit=deg");
  if (order != before) flags.push_back(fmt::format("\"--order={}\"", join(order, ",")));
  if (signs != given.motion_scales) flags.push_back(list_flag("--position-sign", signs));
  if (mended.position_offsets != given.position_offsets)
    flags.push_back(list_flag("--position-offset", mended.position_offsets));
  if (mended.force_scales != given.force_scales)
    flags.push_back(list_flag("--torque-constant", mended.force_scales));
  if (mended.adds_gravity != given.adds_gravity)
    flags.emplace_back(mended.adds_gravity ? "--without-gravity" : "leaving out --without-gravity");
  return join(flags, " ");
}

std::string read_log(const Path& log) {
  std::error_code unknown;
  const bool is_folder = std::filesystem::is_directory(log, unknown);
  if (std::filesystem::exists(log / "meta" / "info.json", unknown))
    fail(
        "{0} is a LeRobot dataset, which Python reads: after `pip install 'surestep[lerobot]'`, "
        "give it to the surestep command that pip installs, or call surestep.fit_log(\"{0}\", "
        "MODEL, out=\"fit.json\")",
        log.string());
  const std::string extension = lower_case(log.extension().string());
  const bool is_named = extension == ".bag" || extension == ".mcap" || extension == ".db3" ||
                        (is_folder && std::filesystem::exists(log / "metadata.yaml", unknown));
  std::string bytes = is_named ? "" : read_bytes(log);
  if (is_named || bytes.starts_with("#ROSBAG") || bytes.starts_with("\x89MCAP") ||
      bytes.starts_with("SQLite format"))
    fail(
        "{0} is a bag, which Python reads: after `pip install 'surestep[ros]'`, give it to the "
        "surestep command that pip installs, or call "
        "surestep.fit_log(\"{0}\", MODEL, out=\"fit.json\") or surestep.check(FIT, \"{0}\"). Or "
        "export its joint states as CSV, as PlotJuggler does",
        log.string());
  return bytes;
}

// The logs, once they have been held against the model.
struct CheckedLogs {
  CheckedLogs(const LogOptions& options, const NominalModel& nominal)
      : model(nominal), mending(mending_of(options, nominal.size())), notes(options.notes) {
    try {
      read(options);
      check_against_model(options);
    } catch (const LogOfSetPoints&) {
      throw;  // the logs are read again
    } catch (const InputError&) {
      say_notes();  // they may hold the cause
      throw;
    }
    say_notes();
  }

  void say_notes() const {
    for (const std::string& note : notes) warn_as_in_report(note);
  }

  void read(const LogOptions& options) {
    LogFormat format = options.format;
    format.has_torque_constants = !options.torque_constants.empty();
    format.is_trusted = options.trusts_log;
    for (const Path& log : options.logs) {
      std::string bytes = read_log(log);
      const LogMark mark{log.filename().string(), fmt::format("{:016x}", content_hash(bytes))};
      // Twice the same would put what is held back among what is learned from.
      if (std::ranges::count(marks, mark.hash, &LogMark::hash) > 0)
        fail("{} is given twice, or is a copy of another log", log.string());
      marks.push_back(mark);
      std::string text = decode_text(std::move(bytes), log.string());
      recordings.push_back(read_recording({std::move(text), log.string()}, model, format, notes));
    }
  }

  void check_against_model(const LogOptions& options) {
    if (!model.has_servos()) {
      if (!options.trusts_log) refuse_mismatch(options);
      mending.loop = recorded_loop(recordings, model, mending);
    } else if (options.without_gravity || !options.torque_constants.empty()) {
      fail(
          "--without-gravity and --torque-constant are about torques, and this fit is of set "
          "points");
    } else if (!options.trusts_log) {
      suspicions =
          check_set_point_logs(recordings, model, mending, !options.format.angle_unit.empty());
      notes.insert(notes.end(), suspicions.begin(), suspicions.end());
    }
  }

  void refuse_mismatch(const LogOptions& options) {
    constexpr double kTolerableLag = 0.015;
    const Mismatch mismatch = find_mismatch(recordings, model, mending);
    Names causes = mismatch.causes;
    if (mismatch.is_unmended) {
      fail(
          "the log does not match the model, {}.\nIf the log is right and the model is that far "
          "off, pass --trust-log.",
          causes.empty() ? "and the cause is unknown: no change of units, signs, zeros, order or "
                           "lag that was tried makes it agree"
                         : "because " + causes.front() + ". Record a signed current or torque");
    }
    std::string flags = mending_flags(options, model, mending, mismatch.mending);
    if (mismatch.lag) {
      const std::string cause =
          fmt::format("the motion comes {:.3g} s {} the torque in the log", std::abs(*mismatch.lag),
                      *mismatch.lag > 0 ? "after" : "before");
      const std::string flag = fmt::format("--lag={:.4g}", *mismatch.lag);
      if (!mismatch.lag_is_certain || std::abs(*mismatch.lag - mending.lag) < kTolerableLag) {
        notes.push_back(fmt::format("it may be that {}; try {}", cause, flag));
      } else {
        causes.push_back(cause);
        flags += (flags.empty() ? "" : " ") + flag;
      }
    }
    if (causes.empty()) return;
    fail(
        "the log does not agree with the model. Most likely {}. Try {}\nIf the log is right and "
        "the model is that far off, pass --trust-log.",
        join(causes, ", and "), flags);
  }

  FitCheck check(std::vector<JointQuality> quality, std::span<const WindowPlace> places,
                 std::string basis) const {
    FitCheck result{{model.names, {}, std::move(quality)}, std::move(basis), notes};
    result.suspicions = suspicions;
    result.is_of_positions = model.has_servos();
    const double period = recordings.front().period,
                 longest = model.has_servos() ? window_steps(period) * period : kWindowTime;
    for (size_t k = 0; k < places.size(); ++k) {
      const double step =
          k == 0 ? 0 : time_of(recordings, places[k]) - time_of(recordings, places[k - 1]);
      result.times.push_back(
          k == 0 ? 0 : result.times.back() + (step > 0 && step < longest ? step : longest));
    }
    return result;
  }

  const NominalModel& model;
  Mending mending;
  std::vector<Recording> recordings;
  std::vector<LogMark> marks;
  Names notes, suspicions;
};

}  // namespace

int fit_residual_log(const LogOptions& options, const Robot& robot, const Path& out,
                     size_t threads) {
  const NominalModel model = limited_nominal(robot);
  CheckedLogs logs(options, model);
  logs.mending.is_behind_gears =
      !model.has_servos() && lacks_rotors(logs.recordings, model, logs.mending);
  if (logs.mending.is_behind_gears) {
    warn_as_in_report(logs.notes.emplace_back(
        "the torques lack the rotors' inertia, so they were measured behind the gears. The fit "
        "keeps the model's armature, and knows nothing of friction ahead of the sensor"));
  }
  LogFit found;
  {
    Progress progress("fitting", 1);
    found = (model.has_servos() ? fit_set_point_logs : fit_recordings)(
        logs.recordings, model, logs.mending,
        robot.given.contains("samples") ? robot.design().learning.samples : kUsualLogWindows,
        robot.design().learning.statistics,
        {threads, [&](double share) { progress.advance(share); }});
  }
  if (found.window > kWindowTime && !model.has_servos()) {
    warn_as_in_report(logs.notes.emplace_back(fmt::format(
        "the motion has fast accelerations that no force explains, as backlash or vibration gives, "
        "so the fit used windows of {:g} s. What those average out widens the bound",
        found.window)));
  }
  Fit& fit = found.fit;
  for (const FittedModel& own : fit.models) {
    for (const std::string& warning : own.warnings)
      warn_as_in_report(logs.notes.emplace_back(own.target + ": " + warning));
  }
  FitCheck check = logs.check(
      found.quality, found.held_back,
      "a quarter of the time that was held back; the saved fit has then learned from that too");
  check.promised_share = share_with_promise(fit);
  check.is_held_back = true;
  const judged::Outcome outcome = judged::decide(check, fit);
  const auto marked = std::make_shared<ResidualFit>(*fit.residual);
  marked->logs = logs.marks;
  marked->faults = outcome.codes();
  fit.residual = marked;
  write_fit(out, fit);
  const bool is_file = std::filesystem::is_regular_file(out);
  const Path folder = out.parent_path() / (out.stem().string() + "-report");
  if (is_file) check.write(folder, fit, outcome);
  fmt::print("{}{}\n\n{}Wrote {}{}\n", check.text(fit, outcome), loop_sentence(fit),
             fit_account(fit), out.string(),
             is_file ? "\nReport: " + (folder / "report.html").string() : "");
  return exit_code(outcome);
}

int check_command(const Path& fit_file, const LogOptions& options, const Settings& settings,
                  const StudyOptions& study) {
  const Path& folder = study.out;
  const Fit fit = read_adjusted_fit(fit_file, settings);
  if (!fit.residual)
    fail("{} is not a fit of the residual scheme; `surestep validate` tests others",
         fit_file.string());
  refuse_study_in(study);
  const CheckedLogs logs(options, fit.residual->nominal);
  const std::vector<WindowPlace> all = window_places(logs.recordings, kMostCheckedWindows);
  const bool replays = logs.model.has_servos();
  const std::vector<WindowPlace> places = replays ? replayed_places(logs.recordings, all) : all;
  FitCheck check = logs.check(
      replays ? assess_by_replay(fit, logs.recordings, places, logs.mending)
              : assess_fit(fit, samples_at(logs.recordings, places, logs.model, logs.mending)),
      places, places.size() < all.size() ? "the first five minutes" : "the whole recording");
  check.was_seen =
      (replays ? has_learned_from(*fit.residual,
                                  with_plain_servos(logs.recordings, logs.model, logs.mending),
                                  Mending(logs.model.size()))
               : has_learned_from(*fit.residual, logs.recordings, logs.mending)) ||
      std::ranges::any_of(logs.marks, [&](const LogMark& mark) {
        return std::ranges::count(fit.residual->logs, mark.hash, &LogMark::hash) > 0;
      });
  check.promised_share = share_with_promise(fit);
  const judged::Outcome outcome = judged::decide(check, fit);
  remove_study_in(folder);
  check.write(folder, fit, outcome);
  fmt::print("{}Report: {}\n", check.text(fit, outcome), (folder / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
