package rankope;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_FLOAT;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Objects;
import java.util.stream.IntStream;

/** One request, as a model takes it. It lies on Java's heap, and belongs to one thread at a time. */
public final class Impression {
    final Model model;
    private final long[] items, ids = new long[3];
    private final double[][] scores;
    private final float[] context, features;
    private int[] shown = {};
    byte arm;
    double[] shares;

    /** Starts one with so many candidates. Without users, give the request's id as the user. */
    public Impression(Model model, String id, String user, String query, int candidates) {
        this.model = model;
        ids[0] = key(id);
        ids[1] = key(user);
        ids[2] = key(query);
        items = new long[candidates];
        scores = new double[candidates][];
        context = new float[model.contextWidth];
        features = new float[Math.multiplyExact(candidates, model.featureWidth)];
    }

    private static long key(String id) {
        long[] key = new long[1];
        MemorySegment text = Native.utf8(id), out = MemorySegment.ofArray(key);
        Native.run(error -> (int) Native.KEY.invokeExact(text, text.byteSize(), out, error));
        return key[0];
    }

    /** Sets a candidate's id, and its scores: the logger's, and then each target's. */
    public Impression candidate(int row, String item, double... scores) {
        items[row] = key(item);
        this.scores[row] = scores.clone();
        return this;
    }

    private MemorySegment rows(Column column) {
        if (column.model != model) throw new IllegalArgumentException("the column is of another model");
        return MemorySegment.ofArray(column.isContext() ? context : features);
    }

    /** Sets a number for a candidate, or in row 0 for the context. NaN is a missing value. */
    public Impression set(Column column, int row, double number) {
        MemorySegment rows = rows(column);
        Native.run(error ->
            (int) Native.SET_NUMBER.invokeExact(column.code, rows, rows.byteSize() / 4, (long) row, number, error));
        return this;
    }

    /** Sets a category likewise. Null and empty text are missing values. */
    public Impression set(Column column, int row, String category) {
        MemorySegment rows = rows(column), text = Native.utf8(Objects.requireNonNullElse(category, ""));
        Native.run(error -> (int) Native.SET_TEXT.invokeExact(
            column.code, rows, rows.byteSize() / 4, (long) row, text, text.byteSize(), error));
        return this;
    }

    /** Sets the rows of the candidates that were shown, from the top. */
    public Impression show(int... rows) {
        shown = rows.clone();
        return this;
    }

    /** Sets who served it: 0 for the control, or a target counted from 1. The shares are each target's, as they are now. */
    public Impression arm(int arm, double... shares) {
        this.arm = (byte) Objects.checkIndex(arm, shares.length + 1);
        this.shares = shares.clone();
        return this;
    }

    int slots() {
        return shown.length;
    }

    double[] scores(int ranker) {
        return Arrays.stream(scores).mapToDouble(own -> {
            if (own == null || ranker >= own.length) {
                throw new IllegalArgumentException("each candidate needs its id, and a score from every ranker");
            }
            return own[ranker];
        }).toArray();
    }

    Struct log(Arena arena, byte[] clicks) {
        MemorySegment own = arena.allocateFrom(JAVA_LONG, ids);
        return Struct.LOG.in(arena)
            .setSpan("candidate_offsets", arena.allocateFrom(JAVA_INT, 0, items.length), 4)
            .setSpan("slot_offsets", arena.allocateFrom(JAVA_INT, 0, shown.length), 4)
            .setSpan("shown", arena.allocateFrom(JAVA_INT, shown), 4)
            .setSpan("positions", arena.allocateFrom(JAVA_INT, IntStream.rangeClosed(1, shown.length).toArray()), 4)
            .setSpan("clicks", arena.allocateFrom(JAVA_BYTE, clicks), 1)
            .setSpan("items", arena.allocateFrom(JAVA_LONG, items), 8)
            .setSpan("context", arena.allocateFrom(JAVA_FLOAT, context), 4).set("context_width", model.contextWidth)
            .setSpan("features", arena.allocateFrom(JAVA_FLOAT, features), 4).set("feature_width", model.featureWidth)
            .setSpan("keys", own.asSlice(0, 8), 8)
            .setSpan("clusters", own.asSlice(8, 8), 8)
            .setSpan("queries", own.asSlice(16, 8), 8);
    }
}
