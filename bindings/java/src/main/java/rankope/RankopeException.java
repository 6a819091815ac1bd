package rankope;

/** A call that the library refused. Its message names what is at fault, and the cause. */
public final class RankopeException extends RuntimeException {
    private static final long serialVersionUID = 1;

    /** The status. */
    private final int code;

    RankopeException(int code, String message) {
        super(message);
        this.code = code;
    }

    /** Gives the status: one of {@code RANKOPE_ERROR_*} in rankope.h. */
    public int code() {
        return code;
    }
}
