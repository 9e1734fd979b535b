#include "scenarios/program/commands/commands.h"
#include "scenarios/program/scenario/installation.h"
#include "tests/support/studies.h"

namespace surestep {

TEST_CASE("TOML may have a byte-order mark, CRLF, and whole numbers for reals") {
  const Scratch scratch;
  const Scenario scenario = load_scenario(
      scratch.write("s.toml",
                    "\xEF\xBB\xBFmodel = 'a b.xml'\r\nduration = 12\r\ntrials = 7.0\r\njoints = "
                    "['left arm']\r\n[controller]\r\nlengthscale_range = [1, 2.5]\r\n"));
  CHECK(scenario.model == (scratch / "a b.xml").string());
  CHECK(scenario.duration == 12);
  CHECK(scenario.trials == 7);
  CHECK(scenario.joints == Names{"left arm"});
  CHECK(scenario.controller.at("lengthscale_range") == "1 2.5");
}

TEST_CASE("a faulty scenario is refused by cause") {
  const auto [text, cause] = GENERATE(table<std::string, std::string>(
      {{"trails = 3", "the nearest is \"trials\""},
       {"[controller]\ntolerence = 1", "the nearest is \"controller.tolerance\""},
       {"tolerance = 1", "the nearest is \"controller.tolerance\""},
       {"trials = 1e9", "up to 200000"},
       {"trials = ", "line 2"},
       {"duration = 10\nsettle = 11", "at most duration"},
       {"methods = ['robust', 'best']", "methods = \"best\""},
       {"duration = 1979-05-27", "must be a number"},
       {"[sweep]\ncontroller.tolerance = [0.1, -1]", "tolerance = \"-1\""},
       {"[tune.ranges]\nduration = 3", "a lower and a higher end"}}));
  const Scratch scratch;
  CHECK_THROWS_WITH(load_scenario(scratch.write("s.toml", "model = 'm.xml'\n" + text)),
                    mentions(cause));
}

TEST_CASE("every shipped scenario loads, and its complete form is the same study") {
  REQUIRE(shipped_scenarios().size() >= 5);
  for (const std::string& name : shipped_scenarios()) {
    const Scenario scenario = load_scenario(name);
    const std::string kind = !scenario.sweep.empty()         ? "sweep"
                             : !scenario.tune_ranges.empty() ? "tune"
                                                             : "run";
    const Robot robot(scenario, Method::kRobust);
    const Scenario again(
        parse_toml(toml_text(complete_settings(scenario, robot, kind == "run")), name));
    CHECK(describe_study(scenario, kind, robot, {})
              .difference(describe_study(again, kind, Robot(again, Method::kRobust), {}))
              .empty());
  }
}

TEST_CASE("the reference page follows the declarations") {
  CHECK(read_text(SURESTEP_SOURCE "/docs/options.md") == option_reference());
}

TEST_CASE("a journal keeps whole lines, wherever it is cut or damaged") {
  TrialResult result{
      "vanilla", 3, TrialStatus::kDiverged, {kInfinity, 0.1, kNotANumber}, {{1.5F, 1e-20F}}};
  const std::string line = journal_line(7, result);
  CHECK(journal_text(parse_journal(line)) == line);
  for (size_t at = 0; at + 1 < line.size(); ++at) {
    std::string damaged = line;
    damaged[at] = damaged[at] == '5' ? '6' : '5';
    CHECK(parse_journal(line.substr(0, at)).size() + parse_journal(damaged).size() == 0);
  }
}

TEST_CASE("shards count from 0 or from 1") {
  CHECK(parse_shard("1/4") == Shard{1, 4});
  CHECK(parse_shard("4/4") == parse_shard("0/4"));
  for (const char* bad : {"5/4", "1", "a/b", "0/0", "-1/2"})
    CHECK_THROWS_WITH(parse_shard(bad), mentions("I/N"));
}

}  // namespace surestep
