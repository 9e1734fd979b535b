// Plays seeded random sequences of events on the Servo and on the plugin, and holds each against a
// few invariants. Usage: event_tests COUNT [FIRST]. A single sequence is printed step by step.
#include <fmt/format.h>

#include <map>
#include <mutex>

#include "core/base/parallel.h"
#include "tests/events/invariants.h"

namespace surestep::events {
namespace {

constexpr double kRecoveryTime = 6;  // after the last event, as the manual states
constexpr size_t kUnfittedEvery = 101;

struct Ending {
  std::string fault;  // empty if every invariant held
  bool has_stopped = false;
  double recovery = 0, excess = 0, promised_steps = 0, steps = 0;
};

class Sequence {
 public:
  Sequence(const Rig& rig, Host& host, std::optional<Style> style, Random random, bool has_fit)
      : rig_(rig),
        host_(host),
        random_(random),
        stream_(random.fork(1), style),
        has_fit_(has_fit),
        duration_(has_fit ? random_.uniform(1, 4) : 8),
        // A fit is only as good as its data, so an excitation meets what leaves those true.
        events_(draw_events(random_, duration_, has_fit ? kKinds : kReset)),
        promise_(rig),
        limits_(rig) {
    host.begin({kHome[0] + random_.uniform(-0.6, 0.6), kHome[1] + random_.uniform(-0.5, 0.5)},
               random.fork(2));
    keeps_load_ = random_.uniform() < 0.5;
  }

  Ending play(bool prints) {
    for (const Event& event : prints ? events_ : std::vector<Event>())
      fmt::print("# {} from {:.3f} to {:.3f} s, share {:.2f}, size {:.3f}\n",
                 kKindNames[event.kind], event.start, event.end, event.share,
                 fmt::join(event.size, " "));
    double calm_from = duration_;
    for (size_t step = 0; ending_.fault.empty(); ++step) {
      time_ = static_cast<double>(step) * rig_.period();
      if (time_ >= duration_) stream_.freeze();
      const Blows blows = strike();
      Target target = stream_.at(has_fit_ ? time_ : 0);
      target.is_lost = blows.has[kLostTargets];
      const Pair position = host_.position(), velocity = host_.velocity();
      const Answer answer = host_.play_period(target, blows);
      if (prints)
        fmt::print(
            "{:.3f} blows {:d} style {} target {:.4f} arm {:.4f} reference {:.4f} promise {:.4f} "
            "command {:.3f} {}\n",
            time_, fmt::join(blows.has, ""), static_cast<int>(target.style),
            fmt::join(target.position, " "), fmt::join(position, " "),
            fmt::join(answer.reference, " "), fmt::join(answer.promise, " "),
            fmt::join(answer.command, " "), answer.is_tracking ? "tracking" : answer.stop);
      judge(target, blows, position, velocity, answer);
      if (!answer.has_fit && time_ < 40) calm_from = std::max(calm_from, time_);
      if (time_ < calm_from) continue;
      ending_.recovery = time_ - calm_from;
      if (!answer.stop.empty() || has_recovered(target, answer)) break;
      if (ending_.recovery > kRecoveryTime) note("it neither tracks again nor has stopped");
    }
    return ending_;
  }

 private:
  Blows strike() {
    Blows blows;
    double load = 0;
    for (const Event& event : events_) {
      const bool begins = time_ >= event.start && time_ - rig_.period() < event.start;
      const bool lasts = time_ >= event.start && time_ < event.end;
      if (event.kind == kLoad &&
          (lasts || (keeps_load_ && time_ >= duration_ && event.end == duration_)))
        load = event.size[0];
      if (event.kind == kReset && begins) host_.reset_controller();
      if (event.kind == kJump && begins) host_.jump(event.size);
      if (event.kind == kReset || event.kind == kJump ? begins
                                                      : lasts && random_.uniform() < event.share)
        blows.has[event.kind] = true;
    }
    blows.has[kLoad] = load != std::exchange(load_, load);
    host_.hold(load);
    return blows;
  }

  void judge(const Target& target, const Blows& blows, const Pair& position, const Pair& velocity,
             const Answer& answer) {
    const auto& has = blows.has;
    const bool is_told = host_.is_plugin();  // of jumps, and of actuators that are off
    const bool is_upset =
        blows.lies() || has[kLoad] || (!is_told && (has[kJump] || has[kSwitchedOff]));
    if (blows.lies() || (!is_told && has[kJump])) promise_.note_lie(time_);
    if (is_upset || load_ > 0) promise_.note_force(time_);
    is_mild_ &= !is_upset && !has[kSwitchedOff] && silence_ < 0.01;
    if (has[kReset] || has[kSwitchedOff] || (is_told && answer.is_blind)) limits_.skip_rate();

    const bool is_silent = answer.is_blind || has[kLostReadings] || (!is_told && has[kGap]);
    if (has[kReset] || (is_told && (has[kJump] || has[kSwitchedOff])) || silence_ > 0.015 ||
        (!is_told && has[kJump]))
      starting_until_ = kInfinity;
    silence_ = is_silent ? silence_ + rig_.period() : 0;
    if (has[kReset]) span_.forget();
    const Pair reading = host_.last_reading();
    if (time_ <= starting_until_) {
      for (const Pair& speed : {velocity, is_silent || is_told ? velocity : shown_speed(reading)}) {
        for (const Pair& place : {position, reading}) span_.add_start(time_, place, speed);
        limits_.note_start(time_, speed);
      }
    }
    if (!is_silent) last_read_ = {time_, reading};
    if (!target.is_lost) span_.add_target(time_, target);
    if (!answer.has_answered) return;
    // The first reference follows the commands that were under way, and readings that were late.
    if (std::isinf(starting_until_) && !is_silent && !blows.lies())
      starting_until_ = time_ + (rig_.delay + 5) * rig_.period();

    const bool is_following = answer.stop.empty() && !is_silent && answer.has_fit;
    if (!answer.has_fit) starting_until_ = kInfinity;
    const double excess = is_following ? span_.excess(time_, answer.reference) : 0;
    ending_.excess = std::max(ending_.excess, excess);
    ending_.has_stopped = !answer.stop.empty();
    ending_.promised_steps += answer.is_tracking && std::isfinite(answer.promise[0]) ? 1 : 0;
    ++ending_.steps;
    if (excess > 1) note("the reference has left the span of its targets");
    if (!promise_.holds(time_, position, answer)) note("the promise is false");
    if (const char* limit = limits_.broken(time_, answer, is_following))
      note(fmt::format("{} is past its limit", limit));
    if (ending_.has_stopped && is_mild_) note("it has stopped for no cause");
  }

  // A jump that hides in a gap cannot be told from motion.
  Pair shown_speed(const Pair& reading) const {
    const auto& [then, before] = last_read_;
    const double gap = time_ - then;
    if (gap < 1.5 * rig_.period()) return {};
    return {(reading[0] - before[0]) / gap, (reading[1] - before[1]) / gap};
  }

  // For a while, so that a late alarm or a false promise can still show.
  bool has_recovered(const Target& target, const Answer& answer) {
    constexpr double kSteadyTime = 0.3, kNear = 1e-3;
    const auto [x, y, z] = tool_at(answer.reference);
    const auto goal = tool_at(target.position);
    if (!answer.is_tracking || !all_finite(answer.promise) ||
        (std::hypot(x - goal[0], z - goal[2]) > kNear &&
         !(target.style == Style::kTool && span_.is_cornered(answer.reference))))
      unsteady_at_ = time_;
    return time_ - std::max(unsteady_at_, duration_) > kSteadyTime;
  }

  void note(const std::string& fault) {
    ending_.fault = fmt::format("{}, at {:.3f} s", fault, time_);
  }

  const Rig& rig_;
  Host& host_;
  Random random_;
  Stream stream_;
  bool has_fit_, keeps_load_ = false;
  double duration_;
  std::vector<Event> events_;
  SpanCheck span_;
  PromiseCheck promise_;
  LimitCheck limits_;
  double time_ = 0, load_ = 0, silence_ = 0, starting_until_ = kInfinity, unsteady_at_ = 0;
  bool is_mild_ = true;  // nothing has happened that could call for a stop
  std::pair<double, Pair> last_read_{-kInfinity, {}};
  Ending ending_;
};

Fit learned_on(const Rig& rig) {
  ServoHost host(rig, std::nullopt);
  host.begin(kHome, Random(1));
  while (!host.play_period({}, {}).has_fit) continue;
  return *host.servo().fit();
}

// One thread's hosts.
class Player {
 public:
  explicit Player(const std::vector<Fit>& fits) : fits_(fits) {}

  Ending play(size_t number, bool prints) {
    constexpr std::array kPluginStyles{Style::kPositions, Style::kVelocities, Style::kTool};
    const size_t rig = number % kRigs.size(), way = number / kRigs.size() % 6;
    const bool has_fit = number % kUnfittedEvery != kUnfittedEvery - 1;
    const std::optional<Style> style = way < 3 ? std::optional(kPluginStyles[way]) : std::nullopt;
    std::unique_ptr<Host>& host = hosts_[{rig, std::min<size_t>(way, 3), has_fit}];
    if (!host) {
      const std::optional<Fit> fit = has_fit ? std::optional(fits_[rig]) : std::nullopt;
      host = style ? std::unique_ptr<Host>(std::make_unique<PluginHost>(kRigs[rig], fit, *style))
                   : std::make_unique<ServoHost>(kRigs[rig], fit);
    }
    Ending ending = Sequence(kRigs[rig], *host, style, Random(number), has_fit).play(prints);
    if (!ending.fault.empty())
      fmt::print("sequence {} ({}, {}): {}\n", number, style ? "plugin" : "Servo", kRigs[rig].name,
                 ending.fault);
    return ending;
  }

 private:
  const std::vector<Fit>& fits_;
  std::map<std::tuple<size_t, size_t, bool>, std::unique_ptr<Host>> hosts_;
};

int play_all(size_t count, size_t first) {
  std::vector<Fit> fits;
  fits.reserve(kRigs.size());
  for (const Rig& rig : kRigs) fits.push_back(learned_on(rig));
  std::deque<Player> players;
  while (players.size() < available_threads()) players.emplace_back(fits);
  std::mutex mutex;
  Ending all;
  size_t faults = 0, stops = 0;
  parallel_for(count, players.size(), [&](size_t index, size_t worker) {
    const Ending ending = players[worker].play(first + index, count == 1);
    const std::lock_guard lock(mutex);
    faults += ending.fault.empty() ? 0 : 1;
    stops += ending.has_stopped ? 1 : 0;
    all.recovery = std::max(all.recovery, ending.recovery);
    all.excess = std::max(all.excess, ending.excess);
    all.promised_steps += ending.promised_steps;
    all.steps += ending.steps;
  });
  fmt::print(
      "{} sequences, {:.3g} updates: {} broke an invariant, and {} ended in a stop. {:.0f}% of "
      "updates had a promise. The reference used {:.0f}% of its margin, and the longest recovery "
      "took {:.2f} s.\n",
      count, all.steps, faults, stops, 100 * all.promised_steps / all.steps, 100 * all.excess,
      all.recovery);
  // A controller that always stopped, or never promised, would keep every invariant.
  const bool is_useful = count < 100 || (2 * stops < count && 2 * all.promised_steps > all.steps);
  return faults == 0 && is_useful ? 0 : 1;
}

}  // namespace
}  // namespace surestep::events

int main(int count, char** arguments) {
  try {
    if (count == 2 || count == 3)
      return surestep::events::play_all(std::stoul(arguments[1]),
                                        count == 3 ? std::stoul(arguments[2]) : 0);
    fmt::print("usage: event_tests COUNT [FIRST]\n");
  } catch (const std::exception& error) {
    fmt::print("{}\n", error.what());
  }
  return 2;
}
