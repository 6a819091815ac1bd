package rankope;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_DOUBLE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.stream.LongStream;

/**
 * The sums behind a report, in a size that does not grow. A call that fails leaves it as it was.
 *
 * <p>Threads may share one, and then take turns; for more throughput, give each its own and merge them. After
 * {@link #close}, every call throws {@link IllegalStateException}.
 */
public final class Accumulator implements AutoCloseable {
    private final Arena arena = Arena.ofShared();
    /** Both are null in one that was loaded, which takes only tokens and other sums. */
    private final Model model;
    private final Experiment experiment;
    private MemorySegment sums;
    /** The garbage collector frees one that has been outgrown. */
    private MemorySegment workspace = MemorySegment.NULL;

    private Accumulator(Model model, Experiment experiment, BiFunction<Arena, Arena, MemorySegment> make) {
        this.model = model;
        this.experiment = experiment;
        try (Arena call = Arena.ofConfined()) {
            sums = make.apply(arena, call);
        } catch (RuntimeException | Error failure) {
            arena.close();
            throw failure;
        }
    }

    /** Makes an empty one. */
    public static Accumulator create(Model model, Experiment experiment) {
        return model.use(bytes -> new Accumulator(model, experiment, (own, call) -> {
            MemorySegment options = experiment.options(call, bytes), logger = experiment.policies(call, null);
            MemorySegment targets = logger.asSlice(Struct.POLICY.size), size = call.allocate(JAVA_LONG);
            MemorySegment sizes = Struct.DIMENSIONS.in(call).set("max_position", experiment.positions)
                .set("targets", experiment.targets()).setInt("clustered", 1).set("outcomes", experiment.outcomes)
                .set("treatments", experiment.hasArms ? experiment.targets() : 0).memory();
            Native.run(error -> (int) Native.SIZE.invokeExact(sizes, options, size, error));
            MemorySegment made = own.allocate(size.get(JAVA_LONG, 0), 8);
            Native.run(error -> (int) Native.INIT.invokeExact(
                made, made.byteSize(), sizes, logger, targets, experiment.targets(), options, error));
            return made;
        }));
    }

    /** Copies what {@link #toBytes} gave, and refuses it if it is damaged. It needs no model, and serves no list. */
    public static Accumulator load(byte[] saved) {
        return new Accumulator(null, null, (own, call) -> {
            MemorySegment made = Native.copy(own, MemorySegment.ofArray(saved));
            Native.run(error -> (int) Native.CHECK.invokeExact(made, made.byteSize(), error));
            return made;
        });
    }

    private MemorySegment open() {
        if (sums == null) throw new IllegalStateException("the accumulator is closed");
        return sums;
    }

    /** With room for tokens the list is served, and without any it is observed. */
    private void add(Arena call, Impression impression, Struct log, MemorySegment tokens) {
        MemorySegment own = open();
        if (impression.model != model) throw new IllegalArgumentException("the accumulator was not made with this impression's model");
        model.use(bytes -> {
            MemorySegment options = experiment.options(call, bytes), logger = experiment.policies(call, impression);
            MemorySegment targets = logger.asSlice(Struct.POLICY.size), rows = log.memory();
            MemorySegment sizes = Struct.DIMENSIONS.in(call).memory(), size = call.allocate(JAVA_LONG);
            long count = experiment.targets();
            Native.Call attempt = error -> tokens == null
                ? (int) Native.OBSERVE.invokeExact(
                    own, own.byteSize(), rows, logger, targets, count, options, workspace, workspace.byteSize(), error)
                : (int) Native.SERVE.invokeExact(
                    own, own.byteSize(), rows, logger, targets, count, options, workspace, workspace.byteSize(),
                    tokens, tokens.byteSize(), (long) Native.TOKEN_BYTES, error);
            int status = Native.status(attempt, MemorySegment.NULL);
            if (status == Native.ERROR_BUFFER) {
                Native.run(error -> (int) Native.DIMENSIONS_OF.invokeExact(rows, logger, targets, count, sizes, error));
                Native.run(error -> (int) Native.WORKSPACE_SIZE.invokeExact(own, own.byteSize(), sizes, options, size, error));
                workspace = Arena.ofAuto().allocate(size.get(JAVA_LONG, 0), 8);
            }
            if (status != 0) Native.run(attempt);
            return null;
        });
    }

    /**
     * Adds an impression as it is shown, and gives a token for each slot, which is safe in a URL. Pass the token of a slot
     * that is clicked to {@link #click}. A list that gets no click needs no further call.
     */
    public synchronized List<String> serve(Impression impression) {
        try (Arena call = Arena.ofConfined()) {
            int slots = impression.slots();
            MemorySegment tokens = call.allocate((long) slots * Native.TOKEN_BYTES);
            add(call, impression, impression.log(call, new byte[slots]), tokens);
            return LongStream.range(0, slots).mapToObj(slot -> tokens.getString(slot * Native.TOKEN_BYTES)).toList();
        }
    }

    /** Adds an impression whose clicks are final. The amounts have a row for each slot, with each of the outcomes. */
    public synchronized void observe(Impression impression, boolean[] clicked, double... amounts) {
        byte[] clicks = new byte[clicked.length];
        for (int slot = 0; slot < clicks.length; slot++) clicks[slot] = (byte) (clicked[slot] ? 1 : 0);
        try (Arena call = Arena.ofConfined()) {
            Struct log = impression.log(call, clicks).setSpan("outcomes", call.allocateFrom(JAVA_DOUBLE, amounts), 8);
            add(call, impression, log.set("outcome_width", experiment == null ? 0 : experiment.outcomes), null);
        }
    }

    /**
     * Adds a click on the slot that has this token. Any accumulator of the same experiment takes it, in any process. It
     * refuses a token that is damaged, or from another experiment. Pass each clicked slot once.
     */
    public synchronized void click(String token) {
        MemorySegment own = open(), text = Native.utf8(token);
        Native.run(error -> (int) Native.CLICK.invokeExact(own, own.byteSize(), text, text.byteSize(), error));
    }

    /** Does the same for an amount of an outcome, counted from 0. It is no click. */
    public synchronized void earn(String token, int outcome, double amount) {
        MemorySegment own = open(), text = Native.utf8(token);
        Native.run(error ->
            (int) Native.EARN.invokeExact(own, own.byteSize(), text, text.byteSize(), (long) outcome, amount, error));
    }

    /** Adds another's impressions and clicks, whatever its model. A refusal says what differs. */
    public void merge(Accumulator other) {
        if (other == this) throw new IllegalArgumentException("an accumulator does not merge with itself");
        // A copy, so that no two locks are ever held together.
        byte[] copied = other.toBytes();
        synchronized (this) {
            try (Arena call = Arena.ofConfined()) {
                MemorySegment own = open(), theirs = Native.copy(call, MemorySegment.ofArray(copied));
                Native.run(error -> (int) Native.MERGE.invokeExact(own, own.byteSize(), theirs, theirs.byteSize(), error));
            }
        }
    }

    /** Gives a checksummed copy to save or to send. {@code rankope merge} reads it too. */
    public synchronized byte[] toBytes() {
        try (Arena call = Arena.ofConfined()) {
            MemorySegment own = open(), len = call.allocate(JAVA_LONG);
            Native.run(error -> (int) Native.SEAL.invokeExact(own, own.byteSize(), len, error));
            return own.asSlice(0, len.get(JAVA_LONG, 0)).toArray(JAVA_BYTE);
        }
    }

    /** Sets the level of its intervals, and whether they hold at every look. A dashboard needs that. */
    public synchronized void setIntervals(double confidence, boolean anytime) {
        MemorySegment own = open();
        int flag = anytime ? 1 : 0;
        Native.run(error -> (int) Native.SET_INTERVALS.invokeExact(own, own.byteSize(), confidence, flag, error));
    }

    /** Gives a target's lift in clicks as a share of the control's, if that is known. Read the warnings of {@link #json} too. */
    public synchronized Optional<Estimate> relativeLift(int target) {
        try (Arena call = Arena.ofConfined()) {
            MemorySegment own = open();
            Struct found = Struct.OVER_CONTROL.in(call);
            Native.run(error ->
                (int) Native.OVER_CONTROL.invokeExact(own, own.byteSize(), (long) target, 0, 0L, found.memory(), error));
            double[] lift = found.memory().asSlice(found.offset("relative_lift"), 32).toArray(JAVA_DOUBLE);
            boolean isKnown = found.getInt("available") != 0 && found.getInt("has_relative_lift") != 0;
            return isKnown ? Optional.of(new Estimate(lift[0], lift[1], lift[2], lift[3])) : Optional.empty();
        }
    }

    /** A C function that writes text. */
    private interface Writer {
        int write(MemorySegment text, MemorySegment len, MemorySegment error) throws Throwable;
    }

    private static String text(Arena call, Writer writer) {
        MemorySegment len = call.allocate(JAVA_LONG);
        Native.run(error -> writer.write(MemorySegment.NULL, len, error));
        MemorySegment text = call.allocate(len.get(JAVA_LONG, 0) + 1);
        Native.run(error -> writer.write(text, len, error));
        return text.getString(0);
    }

    /** Gives all the findings, under the keys of the command's JSON. */
    public synchronized String json() {
        try (Arena call = Arena.ofConfined()) {
            MemorySegment own = open();
            return text(call, (text, len, error) ->
                (int) Native.JSON.invokeExact(own, own.byteSize(), text, text.byteSize(), len, error));
        }
    }

    /** Gives the findings as Prometheus scrapes them, with these labels on every sample. */
    public synchronized String prometheus(Map<String, String> labels) {
        StringBuilder joined = new StringBuilder();
        labels.forEach((name, value) -> {
            if ((name + value).indexOf(0) >= 0) throw new IllegalArgumentException("a label has a NUL in it");
            joined.append(name).append('\0').append(value).append('\0');
        });
        try (Arena call = Arena.ofConfined()) {
            MemorySegment own = open(), given = Native.copy(call, Native.utf8(joined.toString()));
            return text(call, (text, len, error) -> (int) Native.PROMETHEUS.invokeExact(
                own, own.byteSize(), given, given.byteSize(), text, text.byteSize(), len, error));
        }
    }

    /** Frees it, once any call under way has ended. */
    @Override
    public synchronized void close() {
        if (sums != null) arena.close();
        sums = null;
        workspace = MemorySegment.NULL;
    }
}
