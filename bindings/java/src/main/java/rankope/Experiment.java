package rankope;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** What all the accumulators and tokens of one experiment share. It never changes. */
public final class Experiment {
    /** The logger, and then the targets. */
    final List<Ranker> rankers;
    final int positions, outcomes;
    final boolean hasArms;

    private Experiment(List<Ranker> rankers, int positions, int outcomes, boolean hasArms) {
        this.rankers = rankers;
        this.positions = positions;
        this.outcomes = outcomes;
        this.hasArms = hasArms;
    }

    /** Describes one whose lists have up to so many positions, with up to eight targets. */
    public static Experiment of(int positions, Ranker logger, Ranker... targets) {
        return new Experiment(List.copyOf(Stream.concat(Stream.of(logger), Stream.of(targets)).toList()), positions, 0, false);
    }

    /** Gives the same with the model's outcomes, of which there are so many. */
    public Experiment withOutcomes(int count) {
        return new Experiment(rankers, positions, count, hasArms);
    }

    /** Gives the same as a canary or an A/B test. Each impression then needs its {@link Impression#arm}. */
    public Experiment withArms() {
        return new Experiment(rankers, positions, outcomes, true);
    }

    long targets() {
        return rankers.size() - 1;
    }

    MemorySegment options(Arena arena, MemorySegment model) {
        Struct options = Struct.OPTIONS.in(arena);
        Native.run(error -> (int) Native.OPTIONS_INIT.invokeExact(options.memory(), Struct.OPTIONS.size));
        String names = rankers.stream().map(own -> own.name).collect(Collectors.joining(","));
        return options.setSpan("model", model, 1).setSpan("names", Native.copy(arena, Native.utf8(names)), 1).memory();
    }

    /** An array of C policies, the logger's first. Without an impression they have only their kinds. */
    MemorySegment policies(Arena arena, Impression impression) {
        MemorySegment all = arena.allocate(Struct.POLICY.size * rankers.size(), 8);
        for (int at = 0; at < rankers.size(); at++) {
            Ranker own = rankers.get(at);
            Struct policy = Struct.POLICY.at(all.asSlice(at * Struct.POLICY.size)).setInt("kind", own.kind);
            policy.setDouble(own.kind == Ranker.PLACKETT_LUCE ? "temperature" : "epsilon", own.parameter);
            if (impression != null) policy.setSpan("scores", arena.allocateFrom(JAVA_DOUBLE, impression.scores(at)), 8);
            if (at == 0 && impression != null && impression.shares != null) {
                policy.setSpan("arms", arena.allocateFrom(JAVA_BYTE, impression.arm), 1);
                policy.setSpan("shares", arena.allocateFrom(JAVA_DOUBLE, impression.shares), 8);
            } else if (at == 0 && impression == null && hasArms) {
                policy.setSpan("shares", arena.allocate(JAVA_DOUBLE, targets()), 8);
            }
        }
        return all;
    }
}
