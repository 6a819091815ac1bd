package rankope;

import java.util.Objects;

/** A ranker's name, and how it turns its scores into a list. Sums of different names do not merge. */
public final class Ranker {
    static final int PLACKETT_LUCE = 1, EPSILON_GREEDY = 2;

    final String name;
    final int kind;
    final double parameter;

    private Ranker(String name, int kind, double parameter) {
        this.name = Objects.requireNonNull(name);
        this.kind = kind;
        this.parameter = parameter;
    }

    /** Describes one that sorts by score. */
    public static Ranker greedy(String name) {
        return epsilonGreedy(name, 0);
    }

    /** Describes one that sorts by score, but with chance epsilon shows a random list. */
    public static Ranker epsilonGreedy(String name, double epsilon) {
        return new Ranker(name, EPSILON_GREEDY, epsilon);
    }

    /** Describes one that draws its list by a softmax of the scores. */
    public static Ranker plackettLuce(String name, double temperature) {
        return new Ranker(name, PLACKETT_LUCE, temperature);
    }
}
